//! `pantagruel act` and `release`

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;
use text::printable;

use super::flags::parse_duration;
use super::remote::{ask_site, operator_name};
use crate::api::{ActRequest, ActResult, ArgumentForm, CoordinatorQuery, RuleValue};

#[derive(clap::Args)]
pub(crate) struct ActCommand {
    #[command(flatten)]
    target: EntityArguments,
    /// One of its actions, such as switch
    action: String,
    /// The action's arguments, such as true, 21.5 or some text
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    args: Vec<String>,
    /// Hold the entity against rules of a lower priority for this long, such as 1h
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    hold: Option<Duration>,
}

#[derive(clap::Args)]
pub(crate) struct ReleaseCommand {
    #[command(flatten)]
    target: EntityArguments,
}

#[derive(clap::Args)]
struct EntityArguments {
    /// A running site's file
    site: PathBuf,
    /// The entity's name or id
    entity: String,
}

impl ActCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let Self { target: EntityArguments { site, entity }, action, args, hold } = self;
        let call = printable(&format!("{entity}.{action}({})", args.join(", ")));
        let request = ActRequest {
            entity,
            action,
            args: args.into_iter().map(|word| RuleValue(word.into())).collect(),
            hold: hold.map(|hold| u64::try_from(hold.as_millis()).unwrap_or(u64::MAX)),
            key: None,
        };
        let query = CoordinatorQuery::Act { request, form: ArgumentForm::Words, by: operator_name() };
        if let Some(rule) = ask_site(&site, query)?.parse::<ActResult>()?.blocked_by {
            bail!("{call} was blocked, as the rule `{}` outranks a person's commands", printable(&rule));
        }
        Ok(writeln!(io::stdout(), "{call} is given")?)
    }
}

impl ReleaseCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let EntityArguments { site, entity } = self.target;
        let name = printable(&entity);
        ask_site(&site, CoordinatorQuery::Release { entity, by: operator_name() })?;
        Ok(writeln!(io::stdout(), "nothing holds {name} now")?)
    }
}
