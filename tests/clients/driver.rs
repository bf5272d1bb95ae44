//! Drives the Rust client for tests/python/test_clients.py, which describes the commands.

use std::error::Error;
use std::time::Duration;

use foretype_client::filter::{self, Filter, field};
use foretype_client::tonic::Status;
use foretype_client::tonic::transport::{Certificate, ClientTlsConfig, Identity};
use foretype_client::v1::{RecordPatch, Results, SearchOptions};
use foretype_client::{Client, HitExt, Session, Token};
use serde_json::{Value, from_value, json};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn text(json: &Value) -> &str {
    json.as_str().unwrap_or_default()
}

fn items(json: &Value) -> &[Value] {
    json.as_array().map_or(&[], Vec::as_slice)
}

fn value(json: &Value) -> filter::Value {
    match json {
        Value::Bool(truth) => (*truth).into(),
        Value::Number(number) => match number.as_u64() {
            Some(integer) => integer.into(),
            None => number.as_f64().unwrap_or_default().into(),
        },
        _ => text(json).into(),
    }
}

fn build(tree: &Value) -> Filter {
    let named = field(text(&tree[1]));
    let number = |index: usize| tree[index].as_f64().unwrap_or_default();
    match text(&tree[0]) {
        "and" => build(&tree[1]) & build(&tree[2]),
        "or" => build(&tree[1]) | build(&tree[2]),
        "not" => !build(&tree[1]),
        "=" => named.eq(value(&tree[2])),
        "!=" => named.ne(value(&tree[2])),
        "<" => named.lt(value(&tree[2])),
        "<=" => named.le(value(&tree[2])),
        ">" => named.gt(value(&tree[2])),
        ">=" => named.ge(value(&tree[2])),
        "in" => named.is_in(items(&tree[2]).iter().map(value)),
        "exists" => named.exists(),
        "has" => named.has(build(&tree[2])),
        "radius" => filter::within_radius(number(1), number(2), number(3)),
        "box" => filter::within_box(number(1), number(2), number(3), number(4)),
        other => panic!("there is no filter {other:?}"),
    }
}

fn options(command: &Value) -> Outcome<SearchOptions> {
    let mut options = SearchOptions {
        collection: text(&command["collection"]).into(),
        min_version: command["min_version"].as_u64().unwrap_or_default(),
        time_budget: Some(Duration::from_secs(30).try_into()?),
        ..SearchOptions::default()
    };
    if !command["filter"].is_null() {
        options.filter = build(&command["filter"]).into();
    }
    Ok(options)
}

fn hits(results: Results) -> Outcome<Value> {
    let mut hits = Vec::new();
    for hit in results.hits {
        let mut highlights = Vec::new();
        for highlight in &hit.highlights {
            let pieces = hit.pieces(&highlight.field, highlight.value_index);
            let whole: String = pieces.iter().map(|piece| piece.text.as_str()).collect();
            let pieces: Vec<_> = pieces.iter().map(|it| json!([it.text, it.is_match])).collect();
            let sliced = &whole[highlight.start as usize..highlight.end as usize];
            highlights.push(json!({"sliced": sliced, "pieces": pieces}));
        }
        hits.push(
            json!({"id": hit.id, "record": hit.record::<Value>()?, "highlights": highlights}),
        );
    }
    Ok(hits.into())
}

fn connect(command: &Value) -> Outcome<Client> {
    let patience = Duration::from_secs_f64(command["patience"].as_f64().unwrap_or_default());
    let mut builder =
        Client::builder(items(&command["addresses"]).iter().map(text)).patience(patience);
    if let Some(key) = command["key"].as_str() {
        builder = builder.key(key);
    }
    if let Some(authority) = command["authority"].as_str() {
        let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority));
        if let Some(certificate) = command["certificate"].as_str() {
            tls = tls.identity(Identity::from_pem(certificate, text(&command["private_key"])));
        }
        builder = builder.tls(tls);
    }
    Ok(builder.build()?)
}

async fn perform(client: &Client, session: &mut Session, command: &Value) -> Outcome<Value> {
    let collection = text(&command["collection"]);
    let ids = items(&command["ids"]).iter().map(text);
    Ok(match text(&command["do"]) {
        "search" => hits(client.search(text(&command["text"]), options(command)?).await?)?,
        "type" => {
            *session.options_mut() = options(command)?;
            items(&command["texts"]).iter().for_each(|typed| session.send(text(typed)));
            hits(session.answer().await?)?
        }
        "upsert" => client.upsert(collection, items(&command["records"])).await?.into(),
        "patch" => {
            let patch = RecordPatch {
                id: text(&command["id"]).into(),
                merge_json: command["merge"].to_string(),
                add: from_value(command["add"].clone())?,
            };
            client.patch(collection, [patch]).await?.into()
        }
        "delete" => client.delete(collection, ids).await?.into(),
        "delete_by_filter" => {
            let deleted = client.delete_by_filter(collection, build(&command["filter"])).await?;
            json!([deleted.records, deleted.version])
        }
        "get" => client.get::<Value>(collection, ids, options(command)?.min_version).await?.into(),
        "token" => Token::expires_in(Duration::from_secs(600))
            .filter(build(&command["filter"]))
            .hidden_fields(items(&command["hidden"]).iter().map(text))
            .sign(text(&command["key"]))
            .into(),
        other => panic!("there is no command {other:?}"),
    })
}

#[tokio::main]
async fn main() -> Outcome<()> {
    let mut lines = std::io::stdin().lines();
    let client = connect(&lines.next().ok_or("there is no first line")??.parse()?)?;
    let mut session = client.session(SearchOptions::default());
    for line in lines {
        match perform(&client, &mut session, &line?.parse()?).await {
            Ok(result) => println!("{}", json!({"result": result})),
            Err(error) => {
                let status = error.downcast::<Status>()?;
                println!("{}", json!({"code": status.code() as i32, "message": status.message()}));
            }
        }
    }
    Ok(())
}
