//! Making, listing and revoking tokens: `/v1/tokens`, and the first administrator's.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use liitu_protocol::json::Fields;
use liitu_protocol::vocabulary::KP_RECORD_PREFIX;
use liitu_protocol::{Error, ErrorKind, Publisher, Result, SpaceName, Timestamp};
use serde_json::{Value, json};

use super::grant::{
    EVERY_SPACE, RECORD_FORMAT, RECORD_PREFIX, Record, TokenClaims, digest, hexadecimal,
};
use super::revoked::REVOKED_PREFIX;
use super::{Right, forbidden};
use crate::audit::Actor;
use crate::offload::to_the_end;
use crate::{Caller, Need, Payload, Problem, Route, Routes, Sib, Space};

/// The name under which the server ends assertions.
pub(crate) const SERVER_NAME: &str = "liitu";
const MAX_REGIONS: usize = 64;

/// Whether the server itself, or a token in `registry`, writes under `name`.
pub(crate) fn is_reserved_name(registry: &Space, name: &Publisher) -> bool {
    let records = registry.records(RECORD_PREFIX);
    let mut tokens = records.iter().filter_map(|(_, text)| Record::read(text));
    name.as_str() == SERVER_NAME || tokens.any(|token| token.claims.publisher == *name)
}

pub(crate) fn routes() -> Routes {
    use crate::schema::{self, map, nullable, number, object, string};

    let need = Need::Everywhere(Right::Admin);
    let rights = map(string());
    let prov = schema::list(string());
    let wanted = json!({
        "publisher": string(), "rights": rights, "prov": prov, "ttl": number(),
        "quota_mib": schema::count(),
    });
    let example = json!({"publisher": "thermo1", "rights": {"home": "write"}, "prov": ["EUR"]});
    let listed = json!({
        "id": string(), "publisher": string(), "rights": rights, "prov": prov,
        "created": number(), "expires": nullable("number"), "quota_mib": schema::count(),
    });
    let mut made = listed.clone();
    made["token"] = string();
    let listing = json!({"tokens": schema::list(object(listed))});
    Routes::from([
        Route::get("/v1/tokens", need, list)
            .named("listTokens", "List the tokens")
            .gives_json(&[200], object(listing)),
        Route::post("/v1/tokens", need, make)
            .named("makeToken", "Make a token")
            .takes_json(object(wanted), example)
            .gives_json(&[201], object(made)),
        Route::delete("/v1/tokens/{holder}", need, revoke)
            .named("revokeToken", "Revoke tokens")
            .segment("holder", "A token's id, or a publisher", "thermo1")
            .gives(204),
    ])
}

impl Sib {
    /// Whether an unexpired token has the right `admin` in every space.
    pub fn has_admin_token(&self) -> Result<bool> {
        let is_admin = |it: &TokenClaims| it.right(EVERY_SPACE) == Some(Right::Admin);
        let tokens = self.tokens()?;
        Ok(tokens.iter().any(|it| is_admin(it) && !it.has_expired()))
    }

    /// Makes a token with every right for the publisher `admin`. It counts only once `keep` has
    /// put it somewhere, so a crash cannot leave a server whose one token nobody has.
    pub async fn make_admin_token(&self, keep: impl FnOnce(&str) -> Result<()>) -> Result<()> {
        let rights = BTreeMap::from([(EVERY_SPACE.to_owned(), Right::Admin)]);
        let (token, record) = mint(Publisher::new("admin")?, rights, Vec::new(), None)?;
        keep(&token)?;
        let server = Actor {
            publisher: Some(Publisher::new(SERVER_NAME)?),
            ..Actor::default()
        };
        self.store_token(&record, server).await
    }

    /// The oldest first.
    pub(super) fn tokens(&self) -> Result<Vec<TokenClaims>> {
        let records = self.registry()?.records(RECORD_PREFIX);
        let records = records.iter().filter_map(|(_, text)| Record::read(text));
        let mut tokens: Vec<TokenClaims> = records.map(|record| record.claims).collect();
        tokens.sort_by_key(|terms| terms.created);
        Ok(tokens)
    }

    async fn store_token(&self, record: &Record, maker: Actor) -> Result<()> {
        let name = format!("{RECORD_PREFIX}{}", record.claims.id);
        let text = Some(json!(record).to_string());
        self.registry()?.set_record(&name, text).await?;
        let event = maker.did("token.make").about(&record.claims.publisher);
        event.detail(json!(record.claims)).log();
        Ok(())
    }

    /// Refuses a token that could write as a hosted KP. A publisher that has deployed a KP under
    /// its own name may have further tokens.
    fn check_holder(&self, claims: &TokenClaims) -> Result<()> {
        let name = &claims.publisher;
        let definition = format!("{KP_RECORD_PREFIX}{name}");
        let mut earlier = self.tokens()?;
        earlier.retain(|token| token.publisher == *name);
        let hosting = self.spaces().into_iter().find(|space| {
            let may_write =
                |it: &TokenClaims| it.right(space.name().as_str()) >= Some(Right::Write);
            space.record(&definition).is_some()
                && may_write(claims)
                && !earlier.iter().any(may_write)
        });
        match hosting {
            Some(space) => {
                let detail = format!(
                    "{name} is a hosted KP in the space {}, and the token's holder would publish \
                     as that KP; choose another name, or remove the KP first",
                    space.name()
                );
                Err(Error::new(ErrorKind::Conflict, detail))
            }
            None => Ok(()),
        }
    }

    /// Otherwise anyone could leave a token behind for the day when they are checked.
    fn registry(&self) -> Result<Space> {
        if !self.config().auth {
            return Err(forbidden("this server has no tokens; start it with --auth"));
        }
        self.space(&SpaceName::default())
    }
}

fn mint(
    publisher: Publisher,
    rights: BTreeMap<String, Right>,
    prov: Vec<String>,
    ttl: Option<Duration>,
) -> Result<(String, Record)> {
    let mut random = [0; 40];
    getrandom::fill(&mut random)
        .map_err(|cause| Error::new(ErrorKind::Internal, format!("no random bytes: {cause}")))?;
    let (id, secret) = (hexadecimal(&random[..8]), hexadecimal(&random[8..]));
    let (token, created) = (format!("liitu_{id}_{secret}"), Timestamp::now());
    let millis = ttl.map(|ttl| u64::try_from(ttl.as_millis()).unwrap_or(u64::MAX));
    let record = Record {
        format: RECORD_FORMAT,
        sha256: digest(&token),
        claims: TokenClaims {
            id,
            publisher,
            prov,
            rights,
            created,
            expires: millis.map(|millis| Timestamp(created.0.saturating_add(millis))),
            quota_mib: None,
        },
    };
    Ok((token, record))
}

fn read_request(body: &[u8]) -> Result<(String, Record)> {
    let text = crate::web::text::decode(body)?;
    let mut fields = Fields::parse(&text)?;
    let publisher: Option<Publisher> = fields.take("publisher")?;
    let publisher = fields.required(publisher)?;
    let rights: BTreeMap<String, Right> = fields.take("rights")?.unwrap_or_default();
    let prov: Vec<String> = fields.take("prov")?.unwrap_or_default();
    let ttl = fields.seconds("ttl")?;
    let quota_mib: Option<u32> = fields.take("quota_mib")?;
    fields.finish()?;
    if quota_mib == Some(0) {
        return Err(Error::invalid(
            "quota_mib must be at least 1; for no quota, leave it out",
        ));
    }
    if publisher.as_str() == SERVER_NAME {
        return Err(Error::invalid("the name liitu is the server's own"));
    }
    if rights.is_empty() {
        return Err(Error::invalid(
            r#"give rights, such as {"default": "write"}"#,
        ));
    }
    for space in rights.keys().filter(|space| *space != EVERY_SPACE) {
        SpaceName::new(space).map_err(|error| error.at("rights"))?;
    }
    if prov.len() > MAX_REGIONS || prov.iter().any(|it| !(1..=256).contains(&it.len())) {
        let detail = format!("prov may have {MAX_REGIONS} regions of 1 to 256 bytes");
        return Err(Error::invalid(detail));
    }
    let (token, mut record) = mint(publisher, rights, prov, ttl)?;
    record.claims.quota_mib = quota_mib;
    Ok((token, record))
}

async fn make(
    State(sib): State<Sib>,
    caller: Caller,
    Payload(body): Payload,
) -> Result<impl IntoResponse, Problem> {
    let (token, record) = read_request(&body)?;
    sib.check_holder(&record.claims)?;
    let mut reply = json!(record.claims);
    to_the_end(async move { sib.store_token(&record, caller.actor()).await }).await?;
    reply["token"] = token.into();
    let headers = [(CACHE_CONTROL, "no-store")];
    Ok((StatusCode::CREATED, headers, Json(reply)))
}

async fn list(State(sib): State<Sib>) -> Result<Json<Value>, Problem> {
    Ok(Json(json!({"tokens": sib.tokens()?})))
}

/// `holder` is a token's id, or a publisher, all of whose tokens go.
async fn revoke(
    State(sib): State<Sib>,
    caller: Caller,
    Path(holder): Path<String>,
) -> Result<StatusCode, Problem> {
    let (registry, mut tokens) = (sib.registry()?, sib.tokens()?);
    tokens.retain(|terms| terms.id == holder || terms.publisher.as_str() == holder);
    if tokens.is_empty() {
        let detail = "no token has that id or publisher";
        return Err(Error::new(ErrorKind::NotFound, detail).into());
    }
    let revoking = async move {
        for terms in tokens {
            let mark = format!("{REVOKED_PREFIX}{}", terms.id);
            registry.set_record(&mark, Some(String::new())).await?;
            let name = format!("{RECORD_PREFIX}{}", terms.id);
            registry.set_record(&name, None).await?;
            sib.revocations().send_replace(());
            sib.limits().rates.forget(&terms.id);
            let event = caller.actor().did("token.revoke").about(&terms.publisher);
            event.detail(json!(terms)).log();
        }
        Ok(())
    };
    to_the_end(revoking).await?;
    Ok(StatusCode::NO_CONTENT)
}
