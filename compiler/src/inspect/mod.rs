//! What can be read off a bundle's tables, of any format.

mod disassemble;
mod keys;
mod worst_case;

pub use disassemble::disassemble;
pub use keys::tested_keys;
pub(crate) use worst_case::Survey;
pub use worst_case::worst_cases;
