//! Where the core may send requests: a webhook's URL, or that of an issuer's keys. Names are judged by the addresses
//! that the request itself connects to, so one that changes its answer after registration gains nothing.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::LazyLock,
    time::Duration,
};

use ipnet::IpNet;
use reqwest::{
    Client,
    dns::{Addrs, Name, Resolve, Resolving},
    redirect::Policy,
};
use scim_proto::error::{Error, Result};
use url::{Host, Url};

const NAT64_PREFIX: [u16; 6] = [0x64, 0xff9b, 0, 0, 0, 0];

/// The IANA special-purpose ranges that are not globally reachable, multicast, and the IPv6 tunnels
/// that wrap an IPv4 address.
static RESERVED: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24
     192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3
     ::/3 2001::/23 2001:db8::/32 2002::/16 3fff::/20 4000::/2 8000::/1"
        .split_whitespace()
        .filter_map(|range| range.parse().ok())
        .collect()
});

/// Whether a URL may lead to a private address, which depends on who gave it.
#[derive(Clone, Copy)]
pub struct Reach {
    pub allows_private: bool,
    setting: &'static str,
}

impl Reach {
    pub fn of_operator(allows_private: bool) -> Self {
        Self { allows_private, setting: "SCIM_WEBHOOK_ALLOW_PRIVATE" }
    }

    /// For a URL from the set-up pages.
    pub fn of_customer(allows_private: bool) -> Self {
        Self { allows_private, setting: "SCIM_SETUP_ALLOW_PRIVATE" }
    }

    fn refusal(self, host: &str) -> String {
        format!("{host} is a private or loopback address, which needs {}", self.setting)
    }
}

fn is_public(address: IpAddr) -> bool {
    let address = match address {
        // A NAT64 gateway passes these on to the IPv4 address in their last four bytes (RFC 6052).
        IpAddr::V6(address) if address.segments().starts_with(&NAT64_PREFIX) => {
            Ipv4Addr::from_bits(address.to_bits() as u32).into()
        }
        other => other.to_canonical(),
    };
    !RESERVED.iter().any(|range| range.contains(&address))
}

pub fn client(reach: Reach, timeout: Duration) -> reqwest::Result<Client> {
    // A proxy would resolve the name itself, past our check.
    let client = Client::builder().no_proxy().redirect(Policy::none()).timeout(timeout).user_agent("scimd");
    if reach.allows_private { client } else { client.dns_resolver(PublicOnly(reach)) }.build()
}

/// `field` names the URL in errors.
pub fn check_url(field: &str, text: &str, reach: Reach) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    let url = url.ok_or_else(|| Error::invalid_value(format!("{field} must be an http or https URL.")))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Error::invalid_value(format!("{field} must not hold a user name or password.")));
    }
    let public = match url.host() {
        Some(Host::Ipv4(address)) => is_public(address.into()),
        Some(Host::Ipv6(address)) => is_public(address.into()),
        Some(Host::Domain(name)) => name.trim_end_matches('.').rsplit('.').next() != Some("localhost"),
        None => false,
    };
    if public || reach.allows_private {
        return Ok(url);
    }
    Err(Error::invalid_value(reach.refusal(&format!("The host of {field}")) + "."))
}

/// Resolves names to their public addresses alone.
struct PublicOnly(Reach);

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        let reach = self.0;
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let public: Vec<SocketAddr> = found.filter(|address| is_public(address.ip())).collect();
            if public.is_empty() {
                return Err(reach.refusal(name.as_str()).into());
            }
            Ok(Box::new(public.into_iter()) as Addrs)
        })
    }
}

/// A webhook's query may hold a key.
pub fn without_query(url: &str) -> &str {
    url.split(['?', '#']).next().unwrap_or_default()
}

/// For the audit log, which must hold no secret. Some receivers have their key in the path.
pub fn without_path(url: &str) -> String {
    Url::parse(url).map(|url| format!("{}/…", url.origin().ascii_serialization())).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_globally_reachable_addresses_are_public() {
        let private = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 127.255.0.9 169.254.169.254 172.16.0.1 172.31.255.255
            192.168.1.1 198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 fc00::1 fd00:ec2::254 fe80::1 ff02::1
            ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 64:ff9b::a9fe:a9fe 64:ff9b:1::101:101 2002:a00:1:: 2001::1";
        let public = "1.1.1.1 100.128.0.1 172.32.0.1 192.169.0.1 223.255.255.255 ::ffff:1.1.1.1 2606:4700::1111
            64:ff9b::101:101";
        for (addresses, expected) in [(private, false), (public, true)] {
            for address in addresses.split_whitespace() {
                assert_eq!(is_public(address.parse().unwrap()), expected, "{address}");
            }
        }
    }

    #[test]
    fn a_private_host_is_known_in_any_spelling() {
        for host in ["127.1", "2130706433", "0x7f.0.0.1", "0177.0.0.1", "[::1]", "LOCALHOST", "a.localhost."] {
            let url = format!("http://{host}/hook");
            assert!(check_url("url", &url, Reach::of_operator(false)).is_err(), "{url}");
            assert!(check_url("url", &url, Reach::of_operator(true)).is_ok(), "{url}");
        }
        assert!(check_url("url", "https://hooks.example.com/a?b", Reach::of_operator(false)).is_ok());
        for url in ["ftp://example.com", "example.com", "https://me:secret@example.com"] {
            assert!(check_url("url", url, Reach::of_operator(true)).is_err(), "{url}");
        }
    }

    #[tokio::test]
    async fn a_name_that_leads_only_to_loopback_does_not_resolve() {
        let refusal = PublicOnly(Reach::of_operator(false)).resolve("localhost".parse().unwrap()).await.err().unwrap();
        assert!(refusal.to_string().contains("SCIM_WEBHOOK_ALLOW_PRIVATE"));
    }
}
