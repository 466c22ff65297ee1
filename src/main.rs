fn main() -> std::process::ExitCode {
    maxage::main()
}
