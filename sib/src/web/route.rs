//! A route's one declaration, from which the router, the check of rights and the OpenAPI document
//! are all made.

use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{MethodFilter, MethodRouter, on};
use axum::{Extension, Router};
use serde_json::{Value, json};

use super::schema::{reference, string};
use crate::access::Requirement;
use crate::{Need, Sib};

/// One method on one path: what a caller needs, the handler, and the description in OpenAPI.
///
/// Paths and handlers are axum's. A handler can use the extractors [`Space`](crate::Space),
/// [`Caller`](crate::Caller) and [`Payload`](crate::Payload), and all its errors become problem
/// documents. The methods that describe the route are optional, and do not affect how it is served.
///
/// ```
/// use liitu_sib::{Need, Right, Route, Routes, Space};
///
/// async fn last_commit(space: Space) -> String {
///     space.seq().to_string()
/// }
///
/// let routes = Routes::from([
///     Route::get("/hello", Need::Nothing, "Hello"),
///     Route::get("/v1/spaces/{space}/last", Need::InSpace(Right::Read), last_commit)
///         .named("getLastCommit", "The number of the last commit")
///         .gives_documents(&["text/plain"]),
/// ]);
/// ```
#[must_use]
pub struct Route {
    pub(crate) method: Method,
    pub(crate) path: String,
    pub(crate) requirement: Requirement,
    pub(crate) handler: MethodRouter<Sib>,
    /// An Operation Object of OpenAPI.
    pub(crate) description: Value,
}

impl Route {
    /// Declares a route.
    ///
    /// # Panics
    ///
    /// If `need` is [`Need::InSpace`] and the path has no `{space}`, or if HTTP has no such method.
    #[track_caller]
    pub fn new<T: 'static>(
        method: Method,
        path: &str,
        need: Need,
        handler: impl Handler<T, Sib>,
    ) -> Self {
        let has_space = parameter_names(path).any(|name| name == "space");
        assert!(
            has_space || !matches!(need, Need::InSpace(_)),
            "{path} needs a right in its space, but has no {{space}}"
        );
        let filter = MethodFilter::try_from(method.clone()).expect("the method is a standard one");
        let problem = json!({"application/problem+json": {"schema": reference("Problem")}});
        let mut route = Self {
            method,
            path: path.to_owned(),
            requirement: Requirement::Declared(need),
            handler: on(filter, handler),
            description: json!({
                "responses": {"default": {"description": "A refusal", "content": problem}},
            }),
        };
        if need == Need::Nothing {
            route.description["security"] = json!([]);
        }
        for name in parameter_names(path) {
            route = route.parameter("path", name).required();
        }
        if has_space {
            route = route.segment("space", "The space; `default` always exists", "home");
        }
        route
    }

    /// Declares `GET` and `HEAD`. See [`Route::new`].
    #[track_caller]
    pub fn get<T: 'static>(path: &str, need: Need, handler: impl Handler<T, Sib>) -> Self {
        Self::new(Method::GET, path, need, handler)
    }

    /// Declares `POST`. See [`Route::new`].
    #[track_caller]
    pub fn post<T: 'static>(path: &str, need: Need, handler: impl Handler<T, Sib>) -> Self {
        Self::new(Method::POST, path, need, handler)
    }

    /// Declares `PUT`. See [`Route::new`].
    #[track_caller]
    pub fn put<T: 'static>(path: &str, need: Need, handler: impl Handler<T, Sib>) -> Self {
        Self::new(Method::PUT, path, need, handler)
    }

    /// Declares `DELETE`. See [`Route::new`].
    #[track_caller]
    pub fn delete<T: 'static>(path: &str, need: Need, handler: impl Handler<T, Sib>) -> Self {
        Self::new(Method::DELETE, path, need, handler)
    }

    /// Declares a WebSocket that takes `read` in its space. A request without a token is let
    /// through, so the handler must take the token from a message, through `SocketAuth`.
    pub(crate) fn socket<T: 'static>(path: &str, handler: impl Handler<T, Sib>) -> Self {
        let mut route = Self::get(path, Need::InSpace(crate::Right::Read), handler);
        route.requirement = Requirement::Socket;
        route.gives(101)
    }

    /// Gives the operation its id, after which generated clients name it, and a summary.
    pub fn named(mut self, id: &str, summary: &str) -> Self {
        self.description["operationId"] = id.into();
        self.description["summary"] = summary.into();
        self
    }

    /// Describes the path's parameter `name`.
    pub fn segment(mut self, name: &str, meaning: &str, example: &str) -> Self {
        let parameters = self.description.get_mut("parameters");
        for parameter in parameters
            .and_then(Value::as_array_mut)
            .into_iter()
            .flatten()
        {
            if parameter["in"] == "path" && parameter["name"] == name {
                parameter["description"] = meaning.into();
                parameter["example"] = example.into();
            }
        }
        self
    }

    /// Describes a parameter of the query.
    pub fn query(self, name: &str, meaning: &str) -> Self {
        self.parameter("query", name)
            .amend_parameter("description", meaning.into())
    }

    /// Describes a header of the request.
    pub fn header(self, name: &str, meaning: &str) -> Self {
        self.parameter("header", name)
            .amend_parameter("description", meaning.into())
    }

    /// Says that the route writes in the caller's name.
    pub fn published(self) -> Self {
        let meaning = "Who writes, without `--auth`; `anonymous` unless given";
        self.header("Liitu-Publisher", meaning)
    }

    /// Gives an example to the parameter that was described last. It panics if there is none.
    pub fn example(self, example: &str) -> Self {
        self.amend_parameter("example", example.into())
    }

    /// Says that the parameter that was described last is required. It panics if there is none.
    pub fn required(self) -> Self {
        self.amend_parameter("required", true.into())
    }

    /// Describes a request's body of JSON.
    pub fn takes_json(self, schema: Value, example: Value) -> Self {
        let content = json!({"schema": schema, "example": example});
        self.takes("application/json", content)
    }

    /// Describes a request's body of text.
    pub fn takes_text(self, media_type: &str, example: &str) -> Self {
        self.takes(media_type, json!({"schema": string(), "example": example}))
    }

    pub(crate) fn takes(mut self, media_type: &str, content: Value) -> Self {
        self.description["requestBody"]["content"][media_type] = content;
        self
    }

    /// Describes a response without a body.
    pub fn gives(mut self, status: u16) -> Self {
        self.response(status);
        self
    }

    /// Describes the responses of JSON that have these statuses.
    pub fn gives_json(mut self, statuses: &[u16], schema: Value) -> Self {
        for &status in statuses {
            self.response(status)["content"]["application/json"] = json!({"schema": schema});
        }
        self
    }

    /// Says that a response with the status 200 may have any of these media types.
    pub fn gives_documents(mut self, media_types: &[&str]) -> Self {
        for media_type in media_types {
            self.response(200)["content"][media_type] = json!({});
        }
        self
    }

    fn response(&mut self, status: u16) -> &mut Value {
        let meaning = match status {
            101 => "The connection is now a WebSocket",
            201 => "Created",
            304 => "Not modified",
            _ => "Done",
        };
        let response = &mut self.description["responses"][status.to_string()];
        response["description"] = meaning.into();
        response
    }

    fn parameter(mut self, place: &str, name: &str) -> Self {
        let new = json!({"in": place, "name": name, "schema": string()});
        match &mut self.description["parameters"] {
            Value::Array(parameters) => parameters.push(new),
            absent => *absent = json!([new]),
        }
        self
    }

    fn amend_parameter(mut self, field: &str, value: Value) -> Self {
        let parameters = self.description["parameters"].as_array_mut();
        let last = parameters.and_then(|parameters| parameters.last_mut());
        last.expect("a parameter was described before")[field] = value;
        self
    }
}

/// The names in a path's segments `{name}` and `{*name}`.
fn parameter_names(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter_map(|segment| {
        let name = segment.strip_prefix('{')?.strip_suffix('}')?;
        Some(name.trim_start_matches('*'))
    })
}

/// A set of routes, made from an array of [`Route`]s or from an axum [`Router`].
///
/// A router's routes declare nothing. They take the rights that [`Sib::serve`] names, and the
/// OpenAPI document does not list them.
#[derive(Default)]
#[must_use]
pub struct Routes {
    pub(crate) declared: Vec<Route>,
    pub(crate) undeclared: Router<Sib>,
}

impl Routes {
    /// These routes and `other`. Two routes for one method and path cause a panic, at the latest
    /// when they are served.
    pub fn merge(mut self, other: impl Into<Routes>) -> Self {
        let other = other.into();
        self.declared.extend(other.declared);
        self.undeclared = self.undeclared.merge(other.undeclared);
        self
    }

    /// Lets the handlers of these routes extract `value` as an [`Extension`].
    pub fn with_extension(self, value: impl Clone + Send + Sync + 'static) -> Self {
        let extension = Extension(value);
        let declared = self.declared.into_iter().map(|route| Route {
            handler: route.handler.layer(extension.clone()),
            ..route
        });
        Self {
            declared: declared.collect(),
            undeclared: self.undeclared.layer(extension),
        }
    }
}

impl<const N: usize> From<[Route; N]> for Routes {
    fn from(routes: [Route; N]) -> Self {
        Self {
            declared: routes.into(),
            undeclared: Router::new(),
        }
    }
}

impl From<Router<Sib>> for Routes {
    fn from(router: Router<Sib>) -> Self {
        Self {
            declared: Vec::new(),
            undeclared: router,
        }
    }
}
