//! Tells the binary where Z3 is: beside it in a release archive, or else where the build found it.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    if let Ok(folder) = std::env::var("DEP_SADDLE_Z3_FOLDER") {
        let origin =
            if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("macos") { "@loader_path" } else { "$ORIGIN" };
        println!("cargo:rustc-link-arg=-Wl,-rpath,{origin}/../lib/saddle");
        println!("cargo:rustc-link-arg=-Wl,-rpath,{folder}");
    }
}
