//! Generates the service's code from its protocol, with no need of `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../proto");
    tonic_prost_build::configure()
        .build_transport(false)
        .codec_path("super::Codec")
        .bytes(".")
        .btree_map(".")
        .compile_fds(protox::compile(["clptree.proto"], ["../../proto"])?)?;
    Ok(())
}
