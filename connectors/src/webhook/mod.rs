//! Webhooks: each commit that changes a matching triple is one `POST`, in order and at least once.
//!
//! The space's history is the durable queue, and a webhook stores only its `position` in it. The
//! `outbox` holds what is still to be sent, and `courier` sends it.

mod body;
mod courier;
mod outbox;
mod position;
mod receiver;
mod settings;
mod signature;

use liitu_protocol::{Result, SpaceName};

use self::body::BodyFormat;
use self::courier::Courier;
use self::position::Position;
use self::receiver::Target;
pub use self::settings::WebhookSettings;
use self::settings::{Patterns, Triggers};
use self::signature::Secrets;
use crate::{Connector, Context};

/// A webhook. It runs only inside a server, which keeps its position.
pub struct Webhook {
    name: String,
    space: SpaceName,
    patterns: Patterns,
    triggers: Triggers,
    target: Target,
    format: BodyFormat,
    secrets: Secrets,
}

impl Webhook {
    /// Checks the settings, and reads the secret.
    pub fn new(settings: WebhookSettings) -> Result<Self> {
        let target = Target::new(&settings)?;
        let format = BodyFormat::new(settings.template, target.content_type());
        let secrets = match &settings.secret_file {
            Some(path) => Secrets::read(path).map_err(|error| error.at("secret_file"))?,
            None => Secrets::default(),
        };
        Ok(Self {
            name: settings.name,
            space: settings.space,
            patterns: Patterns::new(settings.patterns).map_err(|error| error.at("patterns"))?,
            triggers: Triggers::new(settings.on.as_ref()).map_err(|error| error.at("on"))?,
            format: format.map_err(|error| error.at("template"))?,
            target,
            secrets,
        })
    }
}

impl Connector for Webhook {
    fn kind(&self) -> &'static str {
        "webhook"
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn space(&self) -> &SpaceName {
        &self.space
    }

    /// A new webhook starts after the space's last commit.
    fn prepare(&self, context: &Context) -> Result<()> {
        context.reporter().set_endpoint(self.target.origin());
        let hosting = context.hosting()?;
        if hosting.load().is_some() {
            return Ok(());
        }
        let seq = context.blackboard().own_assertions(&[])?.seq;
        Position { seq, missed: None }.save(hosting)
    }

    fn run(&self, context: &Context) -> Result<()> {
        Courier::new(self, context)?.run()
    }
}
