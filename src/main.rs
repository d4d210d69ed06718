//! The `clptree` program.

fn main() -> std::process::ExitCode {
    clptree::stock_main()
}
