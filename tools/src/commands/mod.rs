//! One module per command.

pub mod add_key;
pub mod bench;
pub mod check;
pub mod compile;
pub mod decide;
pub mod diff;
mod folders;
pub mod import;
pub mod inspect;
pub mod keygen;
pub mod test;
pub mod token;
pub mod what_can;
pub mod who_can;
