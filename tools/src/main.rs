//! The `camvm` command.

fn main() -> std::process::ExitCode {
    camvm::run()
}
