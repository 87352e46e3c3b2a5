//! The `skewscope` program.

fn main() -> std::process::ExitCode {
    skewscope::run_program()
}
