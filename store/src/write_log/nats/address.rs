//! Reads `--log`: the addresses of some NATS servers, with credentials in the first.

use async_nats::ServerAddr;
use percent_encoding::percent_decode_str;

/// A user and a password, or a token alone.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Login {
    pub user_or_token: String,
    pub password: Option<String>,
}

pub(super) struct Addresses {
    pub servers: Vec<ServerAddr>,
    /// What the credentials may mean, the likelier first. They may be percent-encoded, as in any
    /// URL, but a `%41` may also be those three characters.
    pub logins: Vec<Login>,
}

impl Addresses {
    /// A password may hold any character, even `,`, `/` or `@`, with or without encoding.
    pub fn parse(text: &str) -> Option<Self> {
        let mut servers = Vec::new();
        let mut logins = Vec::new();
        for group in groups(text) {
            let (scheme, rest) = split_scheme(group.trim()).unwrap_or(("nats", group.trim()));
            let (credentials, hosts) = rest.rsplit_once('@').unwrap_or(("", rest));
            if servers.is_empty() && !credentials.is_empty() {
                logins = vec![login(credentials, decoded), login(credentials, str::to_owned)];
                logins.dedup();
            }
            for host in hosts.split(',') {
                servers.push(format!("{scheme}://{}", host.trim()).parse().ok()?);
            }
        }
        Some(Self { servers, logins })
    }
}

fn split_scheme(address: &str) -> Option<(&str, &str)> {
    let is_known = |scheme: &str| ["nats", "tls", "ws", "wss"].contains(&&*scheme.to_lowercase());
    address.split_once("://").filter(|(scheme, _)| is_known(scheme))
}

/// Divides `text` at the commas that certainly end an address: those before a scheme, and those
/// between addresses that each have credentials.
fn groups(text: &str) -> Vec<&str> {
    let all_have_credentials = text.split(',').all(|address| {
        let host = address.rsplit_once('@').map(|(_, host)| host);
        host.and_then(|host| host.rsplit_once(':'))
            .is_some_and(|(_, port)| port.parse::<u16>().is_ok())
    });
    let mut groups = Vec::new();
    let mut start = 0;
    for (comma, _) in text.match_indices(',') {
        if all_have_credentials || split_scheme(text[comma + 1..].trim_start()).is_some() {
            groups.push(&text[start..comma]);
            start = comma + 1;
        }
    }
    groups.push(&text[start..]);
    groups
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), Into::into)
}

fn login(credentials: &str, read: fn(&str) -> String) -> Login {
    match credentials.split_once(':') {
        Some((user, password)) => {
            Login { user_or_token: read(user), password: Some(read(password)) }
        }
        None => Login { user_or_token: read(credentials), password: None },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> (Vec<String>, Vec<String>) {
        let Addresses { servers, logins } = Addresses::parse(text).unwrap();
        let hosts = servers.iter().map(|server| format!("{}:{}", server.host(), server.port()));
        let secrets = logins.into_iter().map(|login| login.password.unwrap_or(login.user_or_token));
        (hosts.collect(), secrets.collect())
    }

    #[test]
    fn a_password_may_hold_any_character() {
        for password in ["abc123==", "a/b?c#d", "a@b", "a,b", "a:b", "é ü", "100%", "x://y"] {
            let (hosts, secrets) = read(&format!("nats://u:{password}@one:1,nats://two:2"));
            assert_eq!(hosts, ["one:1", "two:2"]);
            assert_eq!(secrets, [password]);
        }
    }

    #[test]
    fn an_encoded_password_is_tried_decoded_and_then_as_it_stands() {
        assert_eq!(read("nats://u:a%3D@one:1").1, ["a=", "a%3D"]);
    }

    #[test]
    fn schemes_and_ports_may_be_left_out() {
        assert_eq!(read("one, two:2").0, ["one:4222", "two:2"]);
        assert_eq!(read("u:p@one:1,u:p@two:2").0, ["one:1", "two:2"]);
        assert_eq!(read("nats://token@one:1,two:2").1, ["token"]);
        assert!(Addresses::parse("nats://one:port").is_none());
    }
}
