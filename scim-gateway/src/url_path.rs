//! Reading the path of a URL: its segments, and the endpoint's base that it starts with.

use percent_encoding::percent_decode_str;

/// Where the SCIM routes are served. A base without `{endpoint}` means the endpoint of the caller's credential.
/// The first that matches counts.
pub const BASES: [&str; 4] =
    ["/scim/endpoints/{endpoint}", "/scim/v2/endpoints/{endpoint}", "/scim/v2", "/provisioning/generic/v2"];

/// The start of a SCIM request's path.
#[derive(Default)]
pub struct Base {
    /// With single slashes, and none at the end.
    pub path: String,
    /// The endpoint's id or name, or empty if the base has none.
    pub endpoint: String,
    /// How many segments it has.
    pub depth: usize,
}

impl Base {
    /// `None` if `path` starts with none of the bases.
    pub fn of(path: &str) -> Option<Self> {
        BASES.into_iter().find_map(|pattern| Self::matching(pattern, path))
    }

    fn matching(pattern: &str, path: &str) -> Option<Self> {
        let mut base = Self { path: String::with_capacity(path.len()), ..Self::default() };
        let mut sent = segments(path);
        for wanted in segments(pattern) {
            let segment = sent.next()?;
            if wanted == "{endpoint}" {
                base.endpoint = decoded(segment);
            } else if wanted != segment {
                return None;
            }
            base.path.extend(["/", segment]);
            base.depth += 1;
        }
        Some(base)
    }
}

/// Doubled and trailing slashes make no segment.
pub fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

pub fn decoded(segment: &str) -> String {
    percent_decode_str(segment).decode_utf8_lossy().into_owned()
}

/// What a customer gives their provider. `endpoint` is an id or a name.
pub fn base_url(origin: &str, endpoint: &str) -> String {
    format!("{origin}/scim/endpoints/{endpoint}")
}
