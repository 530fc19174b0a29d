//! Schemas (RFC 7643 section 7), and finding the attribute that a name stands for.

mod builtin;
mod json;

use std::sync::Arc;

use scim_proto::{json::AnyCase, urn};
use serde_json::Value;

pub use self::builtin::ENTERPRISE;
use super::{Document, Kind};

/// An enum whose values have names in a schema's JSON. The first is the default.
macro_rules! keywords {
    ($name:ident { $first:ident = $first_word:literal, $($variant:ident = $word:literal),* }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Default)]
        pub enum $name { #[default] $first, $($variant),* }

        impl $name {
            const ALL: &[(Self, &str)] = &[(Self::$first, $first_word), $((Self::$variant, $word)),*];

            pub fn word(self) -> &'static str {
                match self { Self::$first => $first_word, $(Self::$variant => $word),* }
            }
        }
    };
}

keywords!(Type {
    String = "string",
    Boolean = "boolean",
    Decimal = "decimal",
    Integer = "integer",
    DateTime = "dateTime",
    Binary = "binary",
    Reference = "reference",
    Complex = "complex"
});
keywords!(Mutability { ReadWrite = "readWrite", ReadOnly = "readOnly", Immutable = "immutable", WriteOnly = "writeOnly" });
keywords!(Returned { Default = "default", Always = "always", Never = "never", Request = "request" });

#[derive(Debug, Clone, Default)]
pub struct Attribute {
    pub name: String,
    pub description: String,
    pub kind: Type,
    pub multi_valued: bool,
    pub required: bool,
    pub case_exact: bool,
    pub unique: bool,
    pub mutability: Mutability,
    pub returned: Returned,
    pub canonical_values: Vec<String>,
    pub reference_types: Vec<String>,
    pub subs: Vec<Attribute>,
    /// Its definition can never change, unlike one that an endpoint registered.
    pub builtin: bool,
    /// It names another resource by its `value`, as `manager` does, and may arrive as a bare id.
    pub pointer: bool,
}

impl Attribute {
    pub fn sub(&self, name: &str) -> Option<&Attribute> {
        find(&self.subs, name)
    }

    pub fn is_builtin(&self, name: &str) -> bool {
        self.builtin && self.name == name
    }

    pub fn is_text(&self) -> bool {
        matches!(self.kind, Type::String | Type::Reference | Type::Binary)
    }

    /// No response, filter or event may reveal its value.
    pub fn is_secret(&self) -> bool {
        self.returned == Returned::Never || self.mutability == Mutability::WriteOnly
    }
}

pub fn find<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a Attribute> {
    attributes.iter().find(|attribute| attribute.name.eq_ignore_ascii_case(name))
}

#[derive(Debug, Clone)]
pub struct Schema {
    pub urn: String,
    pub name: String,
    pub description: String,
    pub attributes: Vec<Attribute>,
}

/// The schemas of one type of resource in one endpoint.
#[derive(Debug, Clone)]
pub struct Schemas {
    pub kind: Kind,
    /// The extensions that the endpoint registered.
    pub custom: Vec<Arc<Schema>>,
}

/// Where an attribute lives in a document, spelled as its schema does if it has one.
#[derive(Debug)]
pub struct Location<'a> {
    pub extension: Option<String>,
    pub name: String,
    pub attribute: Option<&'a Attribute>,
}

impl Location<'_> {
    /// The attribute's full name: `title`, `urn:…:User:manager`.
    pub fn label(&self) -> String {
        match &self.extension {
            Some(urn) => format!("{urn}:{}", self.name),
            None => self.name.clone(),
        }
    }

    pub fn value_in<'d>(&self, doc: &'d Document) -> Option<&'d Value> {
        match &self.extension {
            Some(urn) => doc.find(urn)?.as_object()?.find(&self.name),
            None => doc.find(&self.name),
        }
    }

    /// Whether this is the given attribute of the core schema.
    pub fn is(&self, name: &str) -> bool {
        self.extension.is_none() && self.attribute.is_some() && self.name == name
    }
}

impl Schemas {
    pub const fn builtin(kind: Kind) -> Self {
        Self { kind, custom: Vec::new() }
    }

    pub fn core(&self) -> &'static Schema {
        match self.kind {
            Kind::User => &builtin::USER,
            Kind::Group => &builtin::GROUP,
        }
    }

    /// The core schema's URN, and its spellings from SCIM 1.1, which OneLogin's templates still use.
    fn core_urns(&self) -> [&'static str; 3] {
        const VERSION_1: &str = "urn:scim:schemas:core:1.0";
        match self.kind {
            Kind::User => [urn::USER, VERSION_1, "urn:scim:schemas:core:1.0:User"],
            Kind::Group => [urn::GROUP, VERSION_1, "urn:scim:schemas:core:1.0:Group"],
        }
    }

    pub fn is_core(&self, urn: &str) -> bool {
        self.core_urns().iter().any(|core| core.eq_ignore_ascii_case(urn))
    }

    pub fn is_known(&self, urn: &str) -> bool {
        self.is_core(urn) || self.extension(urn).is_some()
    }

    /// The longest URN of a schema that `text` starts with, in the spelling of `text`.
    pub fn urn_at_start<'a>(&self, text: &'a str) -> Option<&'a str> {
        let enterprise = (self.kind == Kind::User).then_some(urn::ENTERPRISE);
        let custom = self.custom.iter().map(|schema| schema.urn.as_str());
        let starts = self.core_urns().into_iter().chain(enterprise).chain(custom).filter_map(|urn| {
            let (start, rest) = text.split_at_checked(urn.len())?;
            let goes_on = rest.starts_with(|next: char| next.is_alphanumeric() || "_-/".contains(next));
            (start.eq_ignore_ascii_case(urn) && !goes_on).then_some(start)
        });
        starts.max_by_key(|start| start.len())
    }

    pub fn extension(&self, urn: &str) -> Option<&Schema> {
        if self.kind == Kind::User && urn.eq_ignore_ascii_case(urn::ENTERPRISE) {
            return Some(&ENTERPRISE);
        }
        self.custom.iter().map(Arc::as_ref).find(|schema| schema.urn.eq_ignore_ascii_case(urn))
    }

    /// An attribute that stands at the top of a resource.
    pub fn top(&self, name: &str) -> Option<&'static Attribute> {
        find(&self.core().attributes, name).or_else(|| find(&builtin::COMMON, name))
    }

    pub fn locate(&self, urn: Option<&str>, name: &str) -> Location<'_> {
        let (extension, attribute) = match urn.filter(|urn| !self.is_core(urn)) {
            Some(urn) => match self.extension(urn) {
                Some(schema) => (Some(schema.urn.as_str()), find(&schema.attributes, name)),
                None => (Some(urn), None),
            },
            // Entra ID leaves the URN off enterprise attributes.
            None => match self.extension(urn::ENTERPRISE).and_then(|schema| find(&schema.attributes, name)) {
                Some(enterprise) => (Some(urn::ENTERPRISE), Some(enterprise)),
                None => (None, self.top(name)),
            },
        };
        let name = attribute.map_or(name, |attribute| &attribute.name).to_owned();
        Location { extension: extension.map(str::to_owned), name, attribute }
    }
}

/// Whether a key names a schema.
pub fn is_uri(key: &str) -> bool {
    key.split_once(':')
        .is_some_and(|(scheme, _)| ["urn", "http", "https"].iter().any(|it| it.eq_ignore_ascii_case(scheme)))
}
