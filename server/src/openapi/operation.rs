//! Builds the description of one method on one path.

use serde_json::{Value, json};

use super::schemas::{reference, string};

/// The parameters that paths have: a name, a meaning and an example.
const PATH_PARAMETERS: [(&str, &str, &str); 5] = [
    ("space", "The space; `default` always exists", "home"),
    ("name", "The program's or KP's name", "cooling"),
    ("graph", "The graph's name is this URL", "plan"),
    ("holder", "A token's id, or a publisher", "thermo1"),
    ("file", "The file's name", "main.js"),
];

pub(crate) struct Operation {
    pub method: &'static str,
    pub path: String,
    pub description: Value,
}

impl Operation {
    pub(crate) fn new(method: &'static str, path: &str, id: &str, summary: &str) -> Self {
        let problem = json!({"application/problem+json": {"schema": reference("Problem")}});
        let mut operation = Self {
            method,
            path: path.to_owned(),
            description: json!({
                "operationId": id,
                "summary": summary,
                "responses": {"default": {"description": "A refusal", "content": problem}},
            }),
        };
        for (name, meaning, example) in PATH_PARAMETERS {
            if path.contains(&format!("{{{name}}}")) {
                operation = operation.parameter("path", name, meaning).example(example);
                operation = operation.required();
            }
        }
        operation
    }

    /// An operation on `path` under a space.
    pub(crate) fn in_space(method: &'static str, path: &str, id: &str, summary: &str) -> Self {
        Self::new(method, &format!("/v1/spaces/{{space}}{path}"), id, summary)
    }

    pub(crate) fn query(self, name: &str, meaning: &str) -> Self {
        self.parameter("query", name, meaning)
    }

    /// Says that the operation writes in the caller's name.
    pub(crate) fn published(self) -> Self {
        let meaning = "Who writes, without `--auth`; `anonymous` unless given";
        self.parameter("header", "Liitu-Publisher", meaning)
    }

    /// Says that the operation needs no token.
    pub(crate) fn public(mut self) -> Self {
        self.description["security"] = json!([]);
        self
    }

    /// Gives the last parameter an example.
    pub(crate) fn example(self, example: &str) -> Self {
        self.amend_parameter("example", example.into())
    }

    /// Makes the last parameter required.
    pub(crate) fn required(self) -> Self {
        self.amend_parameter("required", true.into())
    }

    pub(crate) fn takes_json(self, schema: Value, example: Value) -> Self {
        self.body(
            "application/json",
            json!({"schema": schema, "example": example}),
        )
    }

    pub(crate) fn takes_text(self, media_type: &str, example: &str) -> Self {
        self.body(media_type, json!({"schema": string(), "example": example}))
    }

    pub(crate) fn body(mut self, media_type: &str, content: Value) -> Self {
        self.description["requestBody"]["content"][media_type] = content;
        self
    }

    /// A response without a body.
    pub(crate) fn gives(mut self, status: u16) -> Self {
        self.response(status);
        self
    }

    pub(crate) fn gives_json(mut self, statuses: &[u16], schema: Value) -> Self {
        for &status in statuses {
            self.response(status)["content"]["application/json"] = json!({"schema": schema});
        }
        self
    }

    pub(crate) fn gives_documents(mut self, media_types: &[&str]) -> Self {
        for media_type in media_types {
            self.response(200)["content"][media_type] = json!({});
        }
        self
    }

    fn response(&mut self, status: u16) -> &mut Value {
        let response = &mut self.description["responses"][status.to_string()];
        response["description"] = match status {
            101 => "The connection is now a WebSocket",
            201 => "Created",
            _ => "Done",
        }
        .into();
        response
    }

    fn parameter(mut self, place: &str, name: &str, meaning: &str) -> Self {
        let new = json!({"in": place, "name": name, "description": meaning, "schema": string()});
        match &mut self.description["parameters"] {
            Value::Array(parameters) => parameters.push(new),
            absent => *absent = json!([new]),
        }
        self
    }

    fn amend_parameter(mut self, field: &str, value: Value) -> Self {
        let parameters = self.description["parameters"].as_array_mut();
        let last = parameters.and_then(|parameters| parameters.last_mut());
        last.expect("a parameter was added before")[field] = value;
        self
    }
}
