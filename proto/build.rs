//! Generates Rust from the .proto files, with no need for protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=foretype");
    let services = [
        "foretype/v1/search_service.proto",
        "foretype/v1/query_log_service.proto",
        "foretype/shard/v1/shard_service.proto",
    ];
    Ok(tonic_prost_build::configure().compile_fds(protox::compile(services, ["."])?)?)
}
