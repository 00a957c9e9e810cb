//! Compiles the part of etcd's protocol that the resolver uses, without `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["etcd.proto"], ["proto"])?;
    Ok(tonic_prost_build::configure().build_server(false).compile_fds(descriptors)?)
}
