//! Requests over HTTP/1.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::Server;

pub const JSON: &str = "content-type: application/json\r\n";

/// Sends a `request` such as `GET /`, and gives the connection, from which nothing has been read.
pub fn send(address: &str, request: &str, headers: &str, body: impl AsRef<[u8]>) -> TcpStream {
    let body = body.as_ref();
    let head = format!("{request} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n", body.len());
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
    stream
}

/// The status, the head and the body of the response to such a request.
pub fn fetch(
    server: &Server,
    request: &str,
    headers: &str,
    body: impl AsRef<[u8]>,
) -> (u16, String, Vec<u8>) {
    let mut response = Vec::new();
    send(&server.address, request, headers, body).read_to_end(&mut response).unwrap();
    let body_start = response.windows(4).position(|end| end == b"\r\n\r\n").unwrap() + 4;
    let body = response.split_off(body_start);
    let head = String::from_utf8(response).unwrap();
    (head[9..12].parse().unwrap(), head, body)
}
