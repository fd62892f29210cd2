//! What can be read off a bundle's tables, of any format.

mod disassemble;
mod worst_case;

pub use disassemble::disassemble;
pub(crate) use worst_case::Survey;
pub use worst_case::worst_cases;
