//! The examples at the end of each command's help.

use clap::Command;

const OVERVIEW: &str = "\
Examples:
  foretype demo
  foretype index products.csv
  foretype query walnut desk
  foretype serve --playground

`foretype help COMMAND` describes one command.
Exit codes: 0 success, 1 failure, 2 wrong usage, 3 unavailable for now.";

/// Each example begins with the name of the command in whose help it appears.
const EXAMPLES: [&str; 43] = [
    "demo",
    "demo --listen 127.0.0.1:7373",
    "index products.csv",
    "index 2025.jsonl.gz 2026.jsonl.gz --collection papers --id doi --search title,authors.name --weight citations",
    "index words.tsv --columns word,count --shards 4",
    "log searches.csv --collection products",
    "log today.txt --merge",
    "query",
    "query walnt desk --filter 'price<100' --facets brand --json",
    "query walnt --server 127.0.0.1:7373 --collection products",
    "serve --playground",
    "serve --listen 0.0.0.0:7373 --keys keys.toml --tls-cert cert.pem --tls-key key.pem",
    "shard --shard 0 --listen 127.0.0.1:7400",
    "shard --shard 1 --data s3://search/live --log nats://nats:4222 --config shard.toml",
    "broker --shards 127.0.0.1:7400,127.0.0.1:7401 --data data",
    "status --server 127.0.0.1:7373",
    "upsert changes.csv --server 127.0.0.1:7373",
    "patch prices.csv --server 127.0.0.1:7373",
    "patch deliveries.csv --add stock --server 127.0.0.1:7373",
    "delete sku-17 sku-18 --server 127.0.0.1:7373",
    "delete --filter 'stock=0'",
    "get sku-17",
    "export --filter 'price>100' > expensive.jsonl",
    "collections --server 127.0.0.1:7373",
    "create --collection products --search title,brand --weight sales --filter brand",
    "describe --collection products",
    "configure --synonyms synonyms.txt",
    "configure --collection products --shards 4",
    "rollback --collection products",
    "drop --collection products --server 127.0.0.1:7373",
    "inspect --collection products",
    "compact",
    "compact --continuous --data s3://search/live --log nats://nats:4222",
    "backup s3://search/monday",
    "restore s3://search/monday --collection products --as products-monday",
    "verify",
    "salvage --collection products",
    "token --key a-key-that-may-sign-tokens --filter 'owner=17' --expires-in 1h",
    "bench --rate 2000",
    "bench searches.txt --server 127.0.0.1:7373 --streams 1000 --rate 5000 --duration 1m",
    "completions bash > ~/.local/share/bash-completion/completions/foretype",
    "completions zsh > ~/.zfunc/_foretype",
    "completions fish > ~/.config/fish/completions/foretype.fish",
];

/// Adds the examples to the help of `root` and of each of its commands.
pub fn add_to(root: Command) -> Command {
    root.after_help(OVERVIEW).mut_subcommands(|command| {
        let own =
            EXAMPLES.iter().filter(|example| example.split(' ').next() == Some(command.get_name()));
        let lines: Vec<_> = own.map(|example| format!("\n  foretype {example}")).collect();
        if lines.is_empty() {
            command
        } else {
            command.after_help(format!("Examples:{}", lines.concat()))
        }
    })
}
