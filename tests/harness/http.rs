//! Requests over HTTP/1.

use std::io::{Read, Write};
use std::net::TcpStream;

pub const JSON: &str = "content-type: application/json\r\n";

/// Sends a `request` such as `GET /`, and gives the connection, from which nothing has been read.
pub fn send(address: &str, request: &str, headers: &str, body: impl AsRef<[u8]>) -> TcpStream {
    let body = body.as_ref();
    let head = format!("{request} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n", body.len());
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
    stream
}

pub struct Response {
    pub status: u16,
    pub head: String,
    pub body: Vec<u8>,
}

/// Sends such a request, and reads the whole response.
pub fn fetch(address: &str, request: &str, headers: &str, body: impl AsRef<[u8]>) -> Response {
    let mut response = Vec::new();
    send(address, request, headers, body).read_to_end(&mut response).unwrap();
    let body_start = response.windows(4).position(|end| end == b"\r\n\r\n").unwrap() + 4;
    let body = response.split_off(body_start);
    let head = String::from_utf8(response).unwrap();
    Response { status: head[9..12].parse().unwrap(), head, body }
}
