//! The load generators' ends of the wire. They do little, so that the servers are what is measured.

pub(crate) mod http;
pub(crate) mod mqtt;
pub(crate) mod websocket;

use anyhow::Result;
use tokio::net::TcpStream;

/// The same for each protocol.
const READ_BUFFER_BYTES: usize = 8 * 1024;

async fn connect(address: &str) -> Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

/// Writes the IRIs in a reply as the workloads do.
pub(crate) fn abbreviate(text: &str) -> String {
    text.replace("http://example.org/", "ex:")
        .replace("urn:liitu:wp1#", "wp1:")
}
