//! Says where the files of the bundled studies are.

fn main() {
    // A package holds copies under `bundled/`. A checkout holds links there, which git on Windows
    // may leave as plain files; the repository's own folders then serve.
    let root = if std::path::Path::new("bundled/runs").is_dir() { "bundled" } else { "../.." };
    println!("cargo::rustc-env=EPICAL_BUNDLED={root}");
    println!("cargo::rerun-if-changed=build.rs");
}
