//! What has become of each resource of an import.

use std::collections::{HashMap, HashSet};

use ring::digest::{Context, SHA256};
use scim_proto::v1::{self as pb, ImportOutcome, ResourceType};

use super::{batch::refused, doubts::Doubts};
use crate::transfer::report::{ImportProblem, Outcome, Report};

const PROBLEMS_LISTED: usize = 1000;
const MAX_DETAIL_CHARACTERS: usize = 2000;

/// A short hash of an id or a name. Millions of these take far less memory than their texts.
type Digest = [u8; 12];

fn digest(kind: ResourceType, text: &str) -> Digest {
    let mut hash = Context::new(&SHA256);
    hash.update(&[kind as u8]);
    hash.update(text.as_bytes());
    hash.finish().as_ref().first_chunk().copied().unwrap_or_default()
}

#[derive(Default)]
pub struct Ledger {
    outcomes: HashMap<Digest, ImportOutcome>,
    /// In a dry run the core cannot know what earlier resources would have taken.
    unique_values: HashSet<Digest>,
    problems: Vec<ImportProblem>,
    problem_count: u64,
    pub warnings: Vec<String>,
    pub doubts: Doubts,
}

impl Ledger {
    /// Notes the id, and says whether this is the first time that it comes.
    pub fn is_new(&mut self, kind: ResourceType, id: &str) -> bool {
        let known = self.outcomes.len();
        self.outcomes.entry(digest(kind, id)).or_default();
        self.outcomes.len() > known
    }

    pub fn has(&self, kind: ResourceType, id: &str) -> bool {
        self.outcomes.contains_key(&digest(kind, id))
    }

    /// How many of the input's resources are known to be stored by now.
    pub fn stored(&self, is_dry_run: bool) -> u64 {
        let created = if is_dry_run { 0 } else { self.count(ImportOutcome::Created) };
        created + self.count(ImportOutcome::Updated) + self.count(ImportOutcome::Unchanged)
    }

    fn count(&self, wanted: ImportOutcome) -> u64 {
        self.outcomes.values().filter(|outcome| **outcome == wanted).count() as u64
    }

    pub fn outcome(&self, kind: ResourceType, id: &str) -> ImportOutcome {
        self.outcomes.get(&digest(kind, id)).copied().unwrap_or_default()
    }

    /// A group is noted again with its members, and counts for the most that was done to it.
    pub fn note(&mut self, kind: ResourceType, id: &str, line: Option<u64>, mut result: pb::ImportResult) {
        match result.unique_values.iter().find(|value| self.unique_values.contains(&digest(kind, value))) {
            Some(taken) => {
                result = refused(format!("Another {} of the input has {taken}.", kind.name().to_lowercase()))
            }
            None => self.unique_values.extend(result.unique_values.iter().map(|value| digest(kind, value))),
        }
        self.doubts.note_result(kind, id, &result);
        let outcome = self.outcomes.entry(digest(kind, id)).or_default();
        *outcome = result.outcome().max(*outcome);
        self.problem_count += u64::from(result.unlisted_problems);
        result.problems.into_iter().for_each(|detail| self.add_problem(ImportProblem::new(id, detail).on_line(line)));
    }

    pub fn resources(&self) -> usize {
        self.outcomes.len()
    }

    pub fn add_problem(&mut self, problem: ImportProblem) {
        self.problem_count += 1;
        if self.lists_more() {
            self.problems
                .push(ImportProblem { detail: format!("{:.MAX_DETAIL_CHARACTERS$}", problem.detail), ..problem });
        }
    }

    /// Whether the next problem will be listed, and not only counted.
    pub fn lists_more(&self) -> bool {
        self.problems.len() < PROBLEMS_LISTED
    }

    pub fn problem_count(&self) -> u64 {
        self.problem_count
    }

    pub fn first_problem(&self) -> Option<&ImportProblem> {
        self.problems.first()
    }

    /// `of_the_whole` is a problem of the input as a whole, which is listed however many others there are.
    pub fn outcome_with(mut self, of_the_whole: Option<ImportProblem>) -> Outcome {
        if let Some(problem) = of_the_whole {
            self.problems.truncate(PROBLEMS_LISTED - 1);
            self.add_problem(problem);
        }
        let total_problems = Some(self.problem_count).filter(|count| *count > self.problems.len() as u64);
        let report = Report {
            created: self.count(ImportOutcome::Created),
            updated: self.count(ImportOutcome::Updated),
            unchanged: self.count(ImportOutcome::Unchanged),
            problems: self.problems,
        };
        self.warnings.extend(self.doubts.warnings());
        Outcome { report, total_problems, warnings: self.warnings }
    }
}
