//! `pantagruel user` and `token`

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use text::printable;

use super::remote::{ask_site, operator_name};
use crate::accounts::{AccountEdit, AccountRole, Accounts, PasswordHash, Secret, User, digest};
use crate::api::{AccountList, CoordinatorQuery};

#[derive(clap::Subcommand)]
pub(crate) enum UserCommand {
    /// List the users
    List(SiteArgument),
    /// Add a user; the password is asked for, or read from standard input
    Add(NewAccount),
    /// Give a user a new password, which ends their sessions
    Password(AccountArguments),
    /// Give a user another role
    Role(NewAccount),
    /// Remove a user
    Remove(AccountArguments),
}

#[derive(clap::Subcommand)]
pub(crate) enum TokenCommand {
    /// List the API tokens
    List(SiteArgument),
    /// Make an API token, and print it
    Add(NewAccount),
    /// Revoke an API token
    Revoke(AccountArguments),
}

#[derive(clap::Args)]
pub(crate) struct SiteArgument {
    /// A running site's file
    site: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct AccountArguments {
    /// A running site's file
    site: PathBuf,
    name: String,
}

#[derive(clap::Args)]
pub(crate) struct NewAccount {
    #[command(flatten)]
    account: AccountArguments,
    #[arg(long, value_enum)]
    role: AccountRole,
}

impl UserCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::List(SiteArgument { site }) => {
                let users = list(&site)?.users;
                print_rows(users.iter().map(|user| (user.role, printable(&user.name))))
            }
            Self::Add(NewAccount { account: AccountArguments { site, name }, role }) => {
                edit(&site, AccountEdit::AddUser(User { name, role, password_hash: read_password()? }))
            }
            Self::Password(AccountArguments { site, name }) => edit(
                &site,
                AccountEdit::ChangeUser { name, role: None, password_hash: Some(read_password()?) },
            ),
            Self::Role(NewAccount { account: AccountArguments { site, name }, role }) => {
                edit(&site, AccountEdit::ChangeUser { name, role: Some(role), password_hash: None })
            }
            Self::Remove(AccountArguments { site, name }) => edit(&site, AccountEdit::RemoveUser { name }),
        }
    }
}

impl TokenCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::List(SiteArgument { site }) => print_rows(list(&site)?.tokens.iter().map(|token| {
                (
                    token.role,
                    printable(&format!(
                        "{}, made by {} at {}",
                        token.name, token.created_by, token.created.0
                    )),
                )
            })),
            Self::Add(NewAccount { account: AccountArguments { site, name }, role }) => {
                let Secret(token) =
                    Secret::new().map_err(|error| anyhow!("no random numbers can be had: {error}"))?;
                edit(
                    &site,
                    AccountEdit::AddToken { name, role, digest: digest(&token), by: operator_name() },
                )?;
                Ok(writeln!(io::stdout(), "{token}")?)
            }
            Self::Revoke(AccountArguments { site, name }) => edit(&site, AccountEdit::RevokeToken { name }),
        }
    }
}

fn list(site: &Path) -> anyhow::Result<AccountList> {
    Ok(AccountList::from(&ask_site(site, CoordinatorQuery::Accounts)?.parse::<Accounts>()?))
}

fn edit(site: &Path, edit: AccountEdit) -> anyhow::Result<()> {
    ask_site(site, CoordinatorQuery::EditAccounts(edit)).map(drop)
}

fn print_rows(mut rows: impl Iterator<Item = (AccountRole, String)>) -> anyhow::Result<()> {
    Ok(rows.try_for_each(|(role, words)| writeln!(io::stdout(), "{:<10}  {words}", role.word()))?)
}

fn read_password() -> anyhow::Result<PasswordHash> {
    let password = if io::stdin().is_terminal() {
        let password = rpassword::prompt_password("Password: ")?;
        ensure!(password == rpassword::prompt_password("The same again: ")?, "the two differ");
        password
    } else {
        io::stdin().lines().next().context("standard input holds no password")??
    };
    Ok(PasswordHash::new(password.trim_start_matches('\u{feff}'))?)
}
