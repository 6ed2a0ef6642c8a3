//! Collects an entity's readers and setters from the keys of its config.

use liitu_protocol::{Error, Result};

use super::components;
use super::fields::Fields;
use crate::mqtt::codec::Codec;
use crate::mqtt::spec::{AvailabilityMode, Component, Reader, Setter, Spec};
use crate::mqtt::template::Template;
use crate::mqtt::topic::{check_filter, check_topic};
use crate::mqtt::vocabulary::{AVAILABLE, liitu, wanted};

pub(super) struct Builder<'a> {
    pub fields: &'a Fields<'a>,
    pub spec: Spec,
}

impl<'a> Builder<'a> {
    pub(super) fn build(component: Component, fields: &'a Fields<'a>) -> Result<Spec> {
        let spec = Spec {
            component,
            expire_after: fields.duration("expire_after")?,
            ..Spec::default()
        };
        let mut builder = Self { fields, spec };
        builder.availability()?;
        components::build(&mut builder)?;
        if builder.spec.readers.is_empty() && builder.spec.setters.is_empty() {
            return Err(Error::invalid("the config has no state or command topic"));
        }
        Ok(builder.spec)
    }

    /// Reads the state `name` with the topic and the template under these keys, if there is a topic.
    pub(super) fn read(
        &mut self,
        name: &str,
        topic: &str,
        template: &str,
        codec: Codec,
    ) -> Result<()> {
        let template = self.fields.template(template)?;
        self.read_with(name, topic, template, codec)
    }

    pub(super) fn read_with(
        &mut self,
        name: &str,
        topic: &str,
        template: Option<Template>,
        codec: Codec,
    ) -> Result<()> {
        let Some(filter) = self.fields.topic(topic) else {
            return Ok(());
        };
        check_filter(&filter)?;
        self.spec.readers.push(Reader {
            property: liitu(name),
            filter,
            template,
            codec,
        });
        Ok(())
    }

    /// Sets the state `name` with the topic and the template under these keys, if there is a topic.
    /// Call it after the state's reader is added.
    pub(super) fn set(
        &mut self,
        name: &'static str,
        topic: &str,
        template: &str,
        codec: Codec,
    ) -> Result<()> {
        let template = self.fields.template(template)?;
        self.set_with(name, topic, template, codec)
    }

    pub(super) fn set_with(
        &mut self,
        name: &'static str,
        topic: &str,
        template: Option<Template>,
        codec: Codec,
    ) -> Result<()> {
        let Some(topic) = self.fields.topic(topic) else {
            return Ok(());
        };
        check_topic(&topic)?;
        // A light reports a colour as it renders it, and a passing effect not at all.
        let is_reported = self.spec.reads(&liitu(name)) && !matches!(name, "color" | "effect");
        self.spec.setters.push(Setter {
            name,
            property: wanted(name),
            state: is_reported.then(|| liitu(name)),
            topic,
            template,
            codec,
            at_least_once: self.fields.number_or("qos", 0.0)? > 0.0,
        });
        Ok(())
    }

    /// Reads and sets a state whose keys are `STEM_state_topic`, `STEM_command_topic` and so on.
    pub(super) fn read_and_set(
        &mut self,
        name: &'static str,
        stem: &str,
        codec: Codec,
    ) -> Result<()> {
        let key = |ending: &str| format!("{stem}_{ending}");
        let template = self.fields.template(&key("value_template"))?;
        let template = template.or(self.fields.template(&key("state_template"))?);
        self.read_with(name, &key("state_topic"), template, codec.clone())?;
        self.set(name, &key("command_topic"), &key("command_template"), codec)
    }

    fn availability(&mut self) -> Result<()> {
        let fields = self.fields;
        self.availability_source(fields, "availability_topic", "availability_template")?;
        for entry in fields.list("availability") {
            let mut entry = Fields::of(entry);
            entry.inherit(fields, &["~"]);
            self.availability_source(&entry, "topic", "value_template")?;
        }
        self.spec.availability_mode = match fields.text_or("availability_mode", "").as_str() {
            "all" => AvailabilityMode::All,
            "any" => AvailabilityMode::Any,
            _ => AvailabilityMode::Latest,
        };
        Ok(())
    }

    fn availability_source(&mut self, fields: &Fields, topic: &str, template: &str) -> Result<()> {
        let Some(filter) = fields.topic(topic) else {
            return Ok(());
        };
        check_filter(&filter)?;
        self.spec.availability.push(Reader {
            property: AVAILABLE.clone(),
            filter,
            template: fields.template(template)?,
            codec: Codec::switch(
                fields.text_or("payload_available", "online"),
                fields.text_or("payload_not_available", "offline"),
            ),
        });
        Ok(())
    }
}
