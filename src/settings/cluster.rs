//! The flags that make the server a node of a cluster.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::Args;
use liitu_sib::Cluster;

/// Each has a key in the settings too.
#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Cluster")]
pub(crate) struct ClusterOptions {
    /// Keep the spaces in NATS JetStream, shared with other nodes [env: LIITU_NATS]
    #[arg(long = "nats", value_name = "URL,…", value_delimiter = ',')]
    pub urls: Vec<String>,
    /// Hold only these spaces besides default; floor-* is a pattern [env: LIITU_HOLD] [default: *]
    #[arg(long, value_name = "SPACE,…", value_delimiter = ',')]
    pub hold: Vec<String>,
    /// This node's name in logs and in the status of KPs [env: LIITU_NODE_NAME] [default: the host's name]
    #[arg(long, value_name = "NAME")]
    pub node_name: Option<String>,
    /// A NATS .creds file, or a file with an NKey seed, USER:PASSWORD or a token [env: LIITU_NATS_CREDENTIALS]
    #[arg(long, value_name = "FILE")]
    pub nats_credentials: Option<PathBuf>,
    /// Demand TLS of NATS, and trust these authorities, in PEM [env: LIITU_NATS_CA]
    #[arg(long, value_name = "FILE")]
    pub nats_ca: Option<PathBuf>,
    /// Show NATS this certificate chain, in PEM [env: LIITU_NATS_CERT]
    #[arg(long, value_name = "FILE")]
    pub nats_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM [env: LIITU_NATS_KEY]
    #[arg(long, value_name = "FILE")]
    pub nats_key: Option<PathBuf>,
    /// Starts the names of the cluster's streams and subjects [env: LIITU_NATS_PREFIX] [default: liitu]
    #[arg(long, value_name = "NAME")]
    pub nats_prefix: Option<String>,
    /// How many NATS servers keep each new space [env: LIITU_NATS_REPLICAS] [default: 3]
    #[arg(long, value_name = "COUNT")]
    pub nats_replicas: Option<usize>,
    #[arg(skip)]
    pub nats_max_stream_bytes: Option<usize>,
}

impl ClusterOptions {
    /// These flags, with `weaker` for what they leave unsaid.
    pub(crate) fn over(self, weaker: Self) -> Self {
        let list = |own: Vec<String>, other| if own.is_empty() { other } else { own };
        Self {
            urls: list(self.urls, weaker.urls),
            hold: list(self.hold, weaker.hold),
            node_name: self.node_name.or(weaker.node_name),
            nats_credentials: self.nats_credentials.or(weaker.nats_credentials),
            nats_ca: self.nats_ca.or(weaker.nats_ca),
            nats_cert: self.nats_cert.or(weaker.nats_cert),
            nats_key: self.nats_key.or(weaker.nats_key),
            nats_prefix: self.nats_prefix.or(weaker.nats_prefix),
            nats_replicas: self.nats_replicas.or(weaker.nats_replicas),
            nats_max_stream_bytes: weaker.nats_max_stream_bytes,
        }
    }

    /// A node that lacked only its URLs would keep its writes to itself, so that is refused.
    pub(crate) fn into_cluster(self) -> Result<Option<Cluster>> {
        if self.urls.is_empty() {
            ensure!(
                self == Self::default(),
                "--hold, --node-name and the --nats-… settings are for a cluster; give --nats too"
            );
            return Ok(None);
        }
        let mut cluster = Cluster::new(self.urls.iter().map(|url| url.trim()));
        if !self.hold.is_empty() {
            cluster.hold = self.hold;
        }
        cluster.identity = match (self.nats_cert, self.nats_key) {
            (Some(certificate), Some(key)) => Some((certificate, key)),
            (None, None) => None,
            _ => bail!("a certificate for NATS takes both --nats-cert and --nats-key"),
        };
        cluster.node_name = self.node_name.unwrap_or_else(host_name);
        cluster.credentials = self.nats_credentials;
        cluster.authorities = self.nats_ca;
        cluster.prefix = self.nats_prefix.unwrap_or(cluster.prefix);
        cluster.replicas = self.nats_replicas.unwrap_or(cluster.replicas);
        cluster.max_stream_bytes = self.nats_max_stream_bytes;
        Ok(Some(cluster))
    }
}

fn host_name() -> String {
    let system = rustix::system::uname();
    system.nodename().to_string_lossy().into_owned()
}
