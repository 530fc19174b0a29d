//! Uses each hand-written public item of the crates as the release `d64509c` offers it. It only has to compile.
//!
//! If a line here stops compiling, so does a program that was written for that release. Mend the crate, and leave
//! the line. Add lines for a release's new items once it is out.

#![allow(dead_code, deprecated, clippy::type_complexity)]

/// Builds a struct from exactly these fields.
macro_rules! fields {
    ($name:ty { $($field:ident: $kind:ty),* $(,)? }) => {{
        type It = $name;
        let _ = It { $($field: crate::any::<$kind>()),* };
    }};
}

/// Builds each variant of an enum, and matches it with no wildcard.
macro_rules! variants {
    ($name:ty { $($variant:ident $(($($kind:ty),*))?),* $(,)? }) => {{
        type It = $name;
        $(let _: It = It::$variant $(($(crate::any::<$kind>()),*))?;)*
        let ($(It::$variant { .. })|*) = crate::any::<It>();
    }};
}

/// Each type has the traits in the brackets. It can also be sent and shared between threads.
macro_rules! implements {
    ([$($traits:tt)*] for $($name:ty),* $(,)?) => {{
        fn check<T: Send + Sync + $($traits)*>() {}
        $(check::<$name>();)*
    }};
}

mod gateway;
mod programs;
mod proto;
mod runtime;
mod scim;
mod scim_filter;
mod scim_schema;

/// Stands for an argument. Nothing here runs.
fn any<T>() -> T {
    unreachable!()
}

fn yields<T>(_: impl Iterator<Item = T>) {}

fn main() {}
