//! The `epical` program.

fn main() -> std::process::ExitCode {
    epical::main(std::env::args_os().collect(), std::env::current_exe().unwrap_or("epical".into())).into()
}
