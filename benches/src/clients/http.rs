//! An HTTP/1.1 connection for small requests, with one write and usually one read for each.

use anyhow::{Result, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

pub(crate) struct Connection {
    stream: TcpStream,
    response: Vec<u8>,
}

/// The bytes of a `POST`.
pub(crate) fn post(address: &str, path: &str, media_type: &str, body: &str) -> String {
    let length = body.len();
    format!(
        "POST {path} HTTP/1.1\r\nHost: {address}\r\nContent-Type: {media_type}\r\n\
         Content-Length: {length}\r\n\r\n{body}"
    )
}

impl Connection {
    pub(crate) async fn open(address: &str) -> Result<Self> {
        Ok(Self {
            stream: super::connect(address).await?,
            response: Vec::with_capacity(super::READ_BUFFER_BYTES),
        })
    }

    /// Sends a request and waits for the whole response, which must be a success.
    pub(crate) async fn exchange(&mut self, request: &str) -> Result<()> {
        self.stream.write_all(request.as_bytes()).await?;
        self.response.clear();
        loop {
            let read = self.stream.read_buf(&mut self.response).await?;
            ensure!(read > 0, "the server closed the connection");
            if self.has_response()? {
                return Ok(());
            }
        }
    }

    fn has_response(&self) -> Result<bool> {
        let mut headers = [httparse::EMPTY_HEADER; 16];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(head) = response.parse(&self.response)? else {
            return Ok(false);
        };
        ensure!(
            matches!(response.code, Some(200..300)),
            "a request was refused: {}",
            String::from_utf8_lossy(&self.response)
        );
        let mut headers = response.headers.iter();
        let body = match headers.find(|header| header.name.eq_ignore_ascii_case("content-length")) {
            Some(length) => str::from_utf8(length.value)?.parse()?,
            None => 0,
        };
        Ok(self.response.len() >= head + body)
    }
}
