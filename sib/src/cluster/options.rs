//! How a node reaches NATS, and which spaces it holds.

use std::fmt;
use std::path::PathBuf;

use liitu_protocol::{Error, Result, SpaceName};

/// What makes a server one node of a cluster, whose spaces live in NATS JetStream.
///
/// ```no_run
/// use liitu_sib::{Cluster, Config, Sib};
///
/// let mut cluster = Cluster::new(["nats://nats1:4222", "nats://nats2:4222"]);
/// cluster.hold = vec!["floor-*".into()];
/// let mut config = Config::directory("checkpoints");
/// config.cluster = Some(cluster);
/// let sib = Sib::open(config)?;
/// # Ok::<(), liitu_protocol::Error>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Cluster {
    /// NATS servers, as `nats://` or `tls://` URLs. One may carry `USER:PASSWORD@` or `TOKEN@`.
    pub urls: Vec<String>,
    /// A NATS `.creds` file, or a file with an NKey seed, `USER:PASSWORD` or a token. None.
    pub credentials: Option<PathBuf>,
    /// The authorities, in PEM, that vouch for the servers. This demands TLS. The system's.
    pub authorities: Option<PathBuf>,
    /// A certificate chain and its private key, in PEM, to show to the servers. None.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// Starts the name of every stream and subject, so that clusters can share NATS. `liitu`.
    pub prefix: String,
    /// How many NATS servers keep each stream that this node creates. 3.
    pub replicas: usize,
    /// The most that each stream that this node creates may hold. NATS sets it aside. No limit.
    pub max_stream_bytes: Option<usize>,
    /// What logs and the status of KPs call this node. `node`.
    pub node_name: String,
    /// The spaces that this node holds besides `default`: names, or starts of names and `*`. All.
    pub hold: Vec<String>,
}

impl Cluster {
    /// A node that holds every space.
    pub fn new(urls: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            urls: urls.into_iter().map(Into::into).collect(),
            credentials: None,
            authorities: None,
            identity: None,
            prefix: "liitu".into(),
            replicas: 3,
            max_stream_bytes: None,
            node_name: "node".into(),
            hold: vec!["*".into()],
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '-';
        if !(1..=32).contains(&self.prefix.len()) || !self.prefix.chars().all(is_plain) {
            let detail = "the NATS prefix must be 1 to 32 ASCII letters, digits and '-'";
            return Err(Error::invalid(detail));
        }
        if !(1..=5).contains(&self.replicas) {
            return Err(Error::invalid("a NATS stream has 1 to 5 replicas"));
        }
        if self.urls.is_empty() {
            return Err(Error::invalid("a cluster takes the URL of a NATS server"));
        }
        for pattern in self.hold.iter().filter(|pattern| *pattern != "*") {
            let start = pattern.strip_suffix('*').unwrap_or(pattern);
            SpaceName::new(start).map_err(|error| error.at("the spaces to hold"))?;
        }
        Ok(())
    }

    /// Every node holds the default space, which has the tokens.
    pub(crate) fn holds(&self, name: &SpaceName) -> bool {
        let matches = |pattern: &String| match pattern.strip_suffix('*') {
            Some(start) => name.as_str().starts_with(start),
            None => name.as_str() == pattern,
        };
        *name == SpaceName::default() || self.hold.iter().any(matches)
    }
}

/// Leaves out the URLs, which may have a password.
impl fmt::Debug for Cluster {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Cluster")
            .field("prefix", &self.prefix)
            .field("node_name", &self.node_name)
            .field("hold", &self.hold)
            .finish_non_exhaustive()
    }
}
