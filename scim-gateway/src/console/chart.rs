//! Charts as inline SVG: requests and failures, and joiners and leavers.

use maud::{Markup, html};
use scim_proto::{time, v1 as pb};

use crate::{
    http_error::Result,
    pages::{session::Visit, widgets::number},
};

/// A name, the minutes in a bar, and the number of bars.
const RANGES: [(&str, i32, i32); 3] = [("1 hour", 1, 60), ("24 hours", 30, 48), ("7 days", 180, 56)];
const HEIGHT: i64 = 100;

/// Even a count of one stays visible.
fn height(count: i64, peak: i64) -> i64 {
    if count == 0 { 0 } else { (count * HEIGHT / peak).max(2) }
}

pub async fn traffic(visit: &Visit) -> Result<Markup> {
    let asked = visit.input.text("range");
    let (range, bucket_minutes, buckets) = RANGES.into_iter().find(|(name, ..)| *name == asked).unwrap_or(RANGES[1]);
    let request = pb::GetTrafficRequest { endpoint_id: visit.id(), bucket_minutes, buckets };
    let bars = visit.core.logs().get_traffic(request).await?.into_inner().buckets;
    let requests: i64 = bars.iter().map(|bar| bar.requests).sum();
    let failures: i64 = bars.iter().map(|bar| bar.failures).sum();
    let peak = bars.iter().map(|bar| bar.requests).max().unwrap_or_default().max(1);
    let height = |count| height(count, peak);
    let summary = |requests, failures| format!("{} requests, {} failed", number(requests), number(failures));
    Ok(html! {
        section.card {
            header.row {
                h2 { "Traffic" }
                span.key.all { (number(requests)) " requests" }
                span.key.failed { (number(failures)) " failed" }
                nav.segments.end aria-label="Range" {
                    @for (name, ..) in RANGES { a href={ "?range=" (name.replace(' ', "+")) } aria-current=[(name == range).then_some("true")] { (name) } }
                }
            }
            figure.chart {
                small { @if requests == 0 { "No requests in this time" } @else { "Peak: " (number(peak)) " in " (bucket_minutes) " min" } }
                svg viewBox={ "0 0 " (bars.len() * 10) " " (HEIGHT) } preserveAspectRatio="none" role="img" aria-label={ "Last " (range) ": " (summary(requests, failures)) } {
                    @for (index, bar) in bars.iter().enumerate().filter(|(_, bar)| bar.requests > 0) {
                        g {
                            title { (bar.start.map(time::format).unwrap_or_default()) ": " (summary(bar.requests, bar.failures)) }
                            @for (class, count) in [("all", bar.requests), ("failed", bar.failures)] {
                                rect class=(class) x=(index * 10 + 1) y=(HEIGHT - height(count)) width="8" height=(height(count)) {}
                            }
                        }
                    }
                }
                figcaption.row { small { (range) " ago" } small.end { "Now" } }
            }
        }
    })
}

pub fn turnover(days: &[pb::TurnoverDay]) -> Markup {
    let joiners: i64 = days.iter().map(|day| day.joiners).sum();
    let leavers: i64 = days.iter().map(|day| day.leavers).sum();
    let peak = days.iter().map(|day| day.joiners.max(day.leavers)).max().unwrap_or_default();
    let summary = |joiners, leavers| format!("{} joined, {} left", number(joiners), number(leavers));
    html! {
        section.card {
            header.row { h2 { "Joiners and leavers" } span.key.all { (number(joiners)) " joined" } span.key.failed { (number(leavers)) " left" } }
            figure.chart {
                small { @if peak == 0 { "Nobody joined or left in this time" } @else { "Peak: " (number(peak)) " in a day" } }
                svg viewBox={ "0 0 " (days.len() * 10) " " (HEIGHT) } preserveAspectRatio="none" role="img" aria-label={ "Last " (days.len()) " days: " (summary(joiners, leavers)) } {
                    @for (index, day) in days.iter().enumerate() {
                        g {
                            title { (format!("{:.10}", day.start.map(time::format).unwrap_or_default())) ": " (summary(day.joiners, day.leavers)) }
                            @for (class, offset, count) in [("all", 1, day.joiners), ("failed", 5, day.leavers)] {
                                rect class=(class) x=(index * 10 + offset) y=(HEIGHT - height(count, peak)) width="4" height=(height(count, peak)) {}
                            }
                        }
                    }
                }
                figcaption.row { small { (days.len()) " days ago" } small.end { "Today" } }
            }
        }
    }
}
