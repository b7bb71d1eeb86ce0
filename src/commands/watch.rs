//! `pantagruel watch`

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use jiff::Timestamp;
use serde_json::Value as Json;
use text::printable;
use url::Url;

use super::executor::block_on;
use crate::api::{
    Activity, CoordinatorQuery, EventBatch, IncidentDetails, SiteClient, SiteEvent, StreamStatus,
};
use crate::output::Format;
use crate::server::ErrorBody;
use crate::{server, site};

/// The HTTP client wants a timeout for the whole response, and the stream has no end.
const STREAM_TIMEOUT: Duration = Duration::from_secs(10 * 365 * 86_400);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(crate) struct WatchCommand {
    /// A running site's file, or its console's address; a token is taken from the file or PANTAGRUEL_HTTP_TOKEN
    #[arg(value_name = "SITE|URL")]
    target: String,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl WatchCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let Some((console, token)) = self.console()? else { return block_on(self.poll_events()) };
        let origin = console.origin().ascii_serialization();
        block_on(self.print_events(console, token)).map_err(|error| match error.is::<io::Error>() {
            true => error,
            false => anyhow!("cannot watch {origin}: {}", printable(&error.root_cause().to_string())),
        })
    }

    /// Gives the console's address and token, or `None` if the site file has not all that HTTP would need.
    fn console(&self) -> anyhow::Result<Option<(Url, Option<String>)>> {
        if self.target.starts_with("http://") || self.target.starts_with("https://") {
            let url = format!("{}/", self.target.trim_end_matches('/')).parse();
            return Ok(Some((
                url.with_context(|| format!("{} is no address", self.target))?,
                server::token(None)?,
            )));
        }
        let settings = site::load_http(Path::new(&self.target))?.with_context(|| {
            format!(
                "{} has no [http] table; add one, or give the address that --listen was given, as http://…",
                self.target
            )
        })?;
        let token = server::token(Some(&settings))?;
        if settings.tls.is_some() || settings.needs_account && token.is_none() {
            return Ok(None);
        }
        let address = server::local_address(settings.listen.unwrap_or(server::DEFAULT_ADDRESS));
        anyhow::ensure!(address.port() != 0, "the site takes a free port; give the address that it logged");
        Ok(Some((format!("http://{address}/").parse()?, token)))
    }

    async fn poll_events(&self) -> anyhow::Result<()> {
        let (client, mut cursor, mut has_begun) =
            (SiteClient::connect(Path::new(&self.target)).await?, None, false);
        loop {
            let batch: EventBatch = client.ask(CoordinatorQuery::Events { cursor }).await?.parse()?;
            batch.events.iter().try_for_each(|event| self.print_event(event.get(), &mut has_begun))?;
            cursor = Some(batch.cursor);
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    fn print_event(&self, data: &str, has_begun: &mut bool) -> anyhow::Result<()> {
        let event: Json = serde_json::from_str(data)?;
        let line = match self.format {
            Format::Json => Some(event.to_string()),
            // An event of a kind that only a newer release knows is left out.
            Format::Text => serde_json::from_value(event)
                .ok()
                .and_then(|event| describe(event, std::mem::replace(has_begun, true))),
        };
        Ok(line.map_or(Ok(()), |line| writeln!(io::stdout(), "{line}"))?)
    }

    async fn print_events(&self, console: Url, token: Option<String>) -> anyhow::Result<()> {
        let client = hw::http::client_for(&console, None, STREAM_TIMEOUT).map_err(anyhow::Error::msg)?;
        let request = token
            .iter()
            .fold(client.get(console.join("api/events")?), |request, token| request.bearer_auth(token));
        let mut response = unless_silent(request.send()).await?;
        match response.status().as_u16() {
            200 => {}
            401 => bail!("it needs its token, in PANTAGRUEL_HTTP_TOKEN"),
            status => {
                let body = serde_json::from_slice(&unless_silent(response.bytes()).await?);
                let reason = body.map_or("is it a Pantagruel site?".into(), |ErrorBody { error }| error);
                bail!("it answers {status}: {reason}");
            }
        }
        let (mut pending, mut has_begun) = (Vec::new(), false);
        while let Some(chunk) = unless_silent(response.chunk()).await? {
            pending.extend(chunk);
            let line_end = pending.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
            for data in String::from_utf8_lossy(&pending[..line_end])
                .lines()
                .filter_map(|line| line.strip_prefix("data: "))
            {
                self.print_event(data, &mut has_begun)?;
            }
            pending.drain(..line_end);
        }
        bail!("it has closed the stream")
    }
}

async fn unless_silent<T, E: Into<anyhow::Error>>(
    step: impl Future<Output = Result<T, E>>,
) -> anyhow::Result<T> {
    tokio::time::timeout(3 * server::KEEP_ALIVE_INTERVAL, step)
        .await
        .ok()
        .context("it has fallen silent")?
        .map_err(Into::into)
}

/// Gives the line for an event, or `None` if it adds nothing to what other events say.
fn describe(event: SiteEvent, has_begun: bool) -> Option<String> {
    let (time, text) = match event {
        SiteEvent::Status(StreamStatus::Reset) if has_begun => {
            (None, "some events may be missing here".into())
        }
        SiteEvent::Status(StreamStatus::Reset) => (None, "watching; Ctrl-C ends it".into()),
        SiteEvent::Status(StreamStatus::Stalled { reason }) => (None, reason),
        SiteEvent::Activity(Activity::Change { entity, time, member, value }) if value.0.is_null() => {
            (Some(time), format!("{}.{member} is undefined", entity.name))
        }
        SiteEvent::Activity(Activity::Change { entity, time, member, value }) => {
            (Some(time), format!("{}.{member} = {value}", entity.name))
        }
        SiteEvent::Activity(Activity::Join { entity, time }) => {
            (Some(time), format!("{} has joined", entity.name))
        }
        SiteEvent::Activity(Activity::Leave { entity, time }) => {
            (Some(time), format!("{} has left", entity.name))
        }
        SiteEvent::Activity(Activity::Action(action)) => {
            let arguments: Vec<_> = action.args.iter().map(ToString::to_string).collect();
            let call = format!("{}.{}({})", action.target.name, action.action, arguments.join(", "));
            let author = action.by.unwrap_or_else(|| format!("rule {}", action.rule));
            (Some(action.time), format!("{author}: {call}"))
        }
        SiteEvent::Status(StreamStatus::Heartbeat)
        | SiteEvent::Activity(Activity::Outcome(_) | Activity::Confirmation(_)) => return None,
        SiteEvent::Incident(incident) => (Some(incident.time), describe_incident(incident.details)),
    };
    let time = time.and_then(|time| time.0.parse().ok()).unwrap_or_else(Timestamp::now);
    let local_time = time.to_zoned_datetime(jiff::tz::TimeZone::system());
    Some(format!("{} {}", local_time.strftime("%T%.3f"), printable(&text)))
}

fn describe_incident(details: IncidentDetails) -> String {
    match details {
        IncidentDetails::Failure { target, action, reason } => {
            format!("{}: `{action}` was not carried out: {reason}", target.name)
        }
        IncidentDetails::Conflict { target, action, rules } => {
            format!(
                "conflict: rules {} gave {} different values for `{action}`",
                rules.join(", "),
                target.name
            )
        }
        IncidentDetails::Loop { rule } => {
            format!("loop: rule {rule} was still acting when its round was cut")
        }
        IncidentDetails::Overrun { rule } => {
            format!("rule {rule} did nothing, as it had too many combinations of entities to try")
        }
        IncidentDetails::Violation(violation) => {
            let names: Vec<_> = violation.entities.into_iter().map(|entity| entity.name).collect();
            format!("property {} is violated by {}", violation.property, names.join(", "))
        }
    }
}
