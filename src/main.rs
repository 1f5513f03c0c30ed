//! The `roughcast` command.

fn main() -> std::process::ExitCode {
    roughcast::cli::main()
}
