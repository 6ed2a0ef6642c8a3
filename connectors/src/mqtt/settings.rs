//! A bridge's settings, as an `[[mqtt]]` table gives them.

use std::path::{Path, PathBuf};

use liitu_protocol::SpaceName;
use serde::Deserialize;

/// The settings of one bridge. docs/reference/mqtt.md describes them.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The broker: `mqtt://[USER[:PASSWORD]@]HOST[:PORT]`, or `mqtts://` for TLS.
    pub url: String,
    /// The bridge's name, which is the space's if there is none.
    pub name: Option<String>,
    /// The space to bridge.
    pub space: SpaceName,
    /// The user name at the broker, in place of the URL's.
    pub username: Option<String>,
    /// A file that holds the password, in place of the URL's.
    pub password_file: Option<PathBuf>,
    /// The authorities to trust, in PEM, in place of the system's.
    pub ca_file: Option<PathBuf>,
    /// The certificates, in PEM, that the bridge shows to a broker that asks for them.
    pub cert_file: Option<PathBuf>,
    /// The private key of `cert_file`.
    pub key_file: Option<PathBuf>,
    /// The client identifier, which is random if there is none.
    pub client_id: Option<String>,
    /// Whether to read Home Assistant's discovery.
    pub discovery: bool,
    /// The topic under which discovery configs come.
    pub discovery_prefix: String,
    /// Whether to send Home Assistant's birth message, at which devices repeat their states.
    pub announce: bool,
    /// How long a device has to follow a command.
    pub follow_seconds: u32,
    pub(super) read: Vec<ReadMapping>,
    pub(super) write: Vec<WriteMapping>,
}

/// An `[[mqtt.read]]` table: from messages to triples.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadMapping {
    pub topic: String,
    pub subject: String,
    pub property: Option<String>,
    pub path: Option<String>,
    pub template: Option<String>,
    #[serde(default, rename = "type")]
    pub value_type: ValueType,
    pub expire_seconds: Option<std::num::NonZeroU32>,
    pub class: Option<String>,
}

/// An `[[mqtt.write]]` table: from triples to commands.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WriteMapping {
    pub subject: String,
    pub property: Option<String>,
    pub topic: String,
    pub template: Option<String>,
    #[serde(default, rename = "type")]
    pub value_type: ValueType,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub state: Option<String>,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub(super) enum ValueType {
    #[default]
    Auto,
    Boolean,
    Number,
    Text,
    Time,
    Event,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            url: String::new(),
            name: None,
            space: SpaceName::default(),
            username: None,
            password_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            client_id: None,
            discovery: true,
            discovery_prefix: "homeassistant".into(),
            announce: false,
            follow_seconds: 10,
            read: Vec::new(),
            write: Vec::new(),
        }
    }
}

impl Settings {
    /// The default settings for the broker at `url`.
    pub fn new(url: &str) -> Self {
        Self {
            url: url.into(),
            ..Self::default()
        }
    }

    /// Takes the relative paths among the settings to start from `base`.
    pub fn relative_to(mut self, base: &Path) -> Self {
        let files = [
            &mut self.password_file,
            &mut self.ca_file,
            &mut self.cert_file,
            &mut self.key_file,
        ];
        for file in files.into_iter().flatten() {
            *file = base.join(&*file);
        }
        self
    }
}
