//! `pantagruel watch`

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use jiff::Timestamp;
use serde_json::Value as Json;
use text::printable;
use url::Url;

use super::Format;
use crate::{server, site};

/// For the stream as a whole, which has no end.
const FOR_EVER: Duration = Duration::from_secs(10 * 365 * 86_400);

#[derive(clap::Args)]
pub(crate) struct Watch {
    /// A running site's file, or its console's address; a token is taken from the file or PANTAGRUEL_HTTP_TOKEN
    #[arg(value_name = "SITE|URL")]
    place: String,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Watch {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let (console, token) = self.console()?;
        let shown = console.origin().ascii_serialization();
        super::on_actors(self.follow(console, token)).map_err(|error| match error.is::<io::Error>() {
            true => error,
            false => anyhow!("cannot watch {shown}: {}", printable(&error.root_cause().to_string())),
        })
    }

    fn console(&self) -> anyhow::Result<(Url, Option<String>)> {
        if self.place.starts_with("http://") || self.place.starts_with("https://") {
            let url = format!("{}/", self.place.trim_end_matches('/')).parse();
            return Ok((url.with_context(|| format!("{} is no address", self.place))?, server::token(None)?));
        }
        let table = site::http(Path::new(&self.place))?.with_context(|| {
            format!(
                "{} has no [http] table; add one, or give the address that --listen was given, as http://…",
                self.place
            )
        })?;
        let address = server::reachable(table.listen.unwrap_or(server::USUAL_ADDRESS));
        anyhow::ensure!(address.port() != 0, "the site takes a free port; give the address that it logged");
        Ok((format!("http://{address}/").parse()?, server::token(Some(&table))?))
    }

    async fn follow(&self, console: Url, token: Option<String>) -> anyhow::Result<()> {
        let client = hw::http::client_for(&console, None, FOR_EVER).map_err(anyhow::Error::msg)?;
        let request =
            token.iter().fold(client.get(console.join("api/events")?), |it, token| it.bearer_auth(token));
        let mut response = patiently(request.send()).await?;
        match response.status().as_u16() {
            200 => {}
            401 => bail!("it needs its token, in PANTAGRUEL_HTTP_TOKEN"),
            status => {
                let refusal: Json =
                    serde_json::from_slice(&patiently(response.bytes()).await?).unwrap_or_default();
                bail!(
                    "it answers {status}: {}",
                    refusal["error"].as_str().unwrap_or("is it a Pantagruel site?")
                );
            }
        }
        let (mut pending, mut has_begun) = (Vec::new(), false);
        while let Some(chunk) = patiently(response.chunk()).await? {
            pending.extend(chunk);
            let whole = pending.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
            for data in String::from_utf8_lossy(&pending[..whole])
                .lines()
                .filter_map(|line| line.strip_prefix("data: "))
            {
                let event: Json = serde_json::from_str(data)?;
                let line = match self.format {
                    Format::Json => Some(event.to_string()),
                    Format::Text => in_words(&event, std::mem::replace(&mut has_begun, true)),
                };
                line.map_or(Ok(()), |line| writeln!(io::stdout(), "{line}"))?;
            }
            pending.drain(..whole);
        }
        bail!("it has closed the stream")
    }
}

async fn patiently<T, E: Into<anyhow::Error>>(step: impl Future<Output = Result<T, E>>) -> anyhow::Result<T> {
    tokio::time::timeout(3 * server::KEEP_ALIVE, step)
        .await
        .ok()
        .context("it has fallen silent")?
        .map_err(Into::into)
}

/// `None` for an event that adds nothing to what was said.
fn in_words(event: &Json, has_begun: bool) -> Option<String> {
    let text = |key: &str| event[key].as_str().unwrap_or_default();
    let list = |key: &str, show: fn(&Json) -> String| {
        event[key].as_array().into_iter().flatten().map(show).collect::<Vec<_>>().join(", ")
    };
    let (name, rule, action) = (text("name"), text("rule"), text("action"));
    let words = match text("kind") {
        "reset" if has_begun => "some events may be missing here".into(),
        "reset" => "watching; Ctrl-C ends it".into(),
        "stalled" => text("reason").into(),
        "change" if event["value"].is_null() => format!("{name}.{} is undefined", text("member")),
        "change" => format!("{name}.{} = {}", text("member"), event["value"]),
        "join" => format!("{name} has joined"),
        "leave" => format!("{name} has left"),
        "action" => format!("rule {rule}: {name}.{action}({})", list("args", Json::to_string)),
        "failure" => format!("{name}: `{action}` was not carried out: {}", text("reason")),
        "conflict" => {
            let rules = list("rules", |rule| rule.as_str().unwrap_or_default().into());
            format!("conflict: rules {rules} gave {name} different values for `{action}`")
        }
        "loop" => format!("loop: rule {rule} was still acting when its round was cut"),
        "overrun" => format!("rule {rule} did nothing, as it had too many combinations of entities to try"),
        "violation" => {
            let entities = list("entities", |entity| entity["name"].as_str().unwrap_or_default().into());
            format!("property {} is violated by {entities}", text("property"))
        }
        _ => return None,
    };
    let time = text("time")
        .parse()
        .unwrap_or_else(|_| Timestamp::now())
        .to_zoned_datetime(jiff::tz::TimeZone::system());
    Some(format!("{} {}", time.strftime("%T%.3f"), printable(&words)))
}
