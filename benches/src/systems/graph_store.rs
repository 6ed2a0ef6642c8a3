//! The default graph under the Graph Store Protocol, which Liitu and Oxigraph both speak.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Client, Method, RequestBuilder};

pub(crate) fn request(method: Method, url: &str) -> Result<RequestBuilder> {
    Ok(Client::builder().no_proxy().build()?.request(method, url))
}

/// The body of the response, which must be a success.
pub(crate) async fn fetch(request: RequestBuilder) -> Result<String> {
    let response = request.send().await?;
    let status = response.status();
    let body = response.text().await?;
    ensure!(status.is_success(), "a request got {status}: {body}");
    Ok(body)
}

pub(crate) async fn upload(base: &str, turtle: String) -> Result<()> {
    let request = request(Method::POST, &format!("{base}/store?default"))?;
    fetch(request.header(CONTENT_TYPE, "text/turtle").body(turtle)).await?;
    Ok(())
}

/// Every triple, as a line of N-Triples.
pub(crate) async fn download(base: &str) -> Result<BTreeSet<String>> {
    let request = request(Method::GET, &format!("{base}/store?default"))?;
    let document = fetch(request.header(ACCEPT, "application/n-triples")).await?;
    Ok(document.lines().map(String::from).collect())
}
