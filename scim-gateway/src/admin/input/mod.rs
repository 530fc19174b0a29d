//! Reading a body or a query into a struct, with the leniency that every admin route has: names match in any letter case,
//! and a refusal names the field at fault.

pub mod body;
mod fault;
pub mod fields;
pub mod query;
