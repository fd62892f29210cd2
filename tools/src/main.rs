//! The `camvm` command.

fn main() -> std::process::ExitCode {
    camvm_cli::run()
}
