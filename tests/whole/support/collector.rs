//! An OTLP collector that decodes what it is sent.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::{KeyValue, any_value};
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;

use super::http::read_message;
use super::{Folder, eventually};

#[derive(Clone, Default)]
pub(crate) struct Received {
    /// Of the requests.
    pub heads: Vec<String>,
    /// Each with its process's attributes.
    pub spans: Vec<(Span, Vec<KeyValue>)>,
}

pub(crate) struct Collector {
    url: String,
    received: Arc<Mutex<Received>>,
}

impl Collector {
    pub(crate) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let collector =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), received: Arc::default() };
        let received = collector.received.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                if let Some((head, body)) = read_message(&stream) {
                    received.lock().unwrap().add(head, body);
                    let _ = stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n");
                }
            }
        });
        collector
    }

    /// One that exports to this collector, and soon.
    pub(crate) fn command(&self, folder: &Folder, arguments: &[&str]) -> Command {
        let mut command = folder.command(arguments);
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", &self.url).env("OTEL_BSP_SCHEDULE_DELAY", "50");
        command
    }

    pub(crate) fn received(&self) -> Received {
        self.received.lock().unwrap().clone()
    }

    /// Waits for a trace whose outline is `expected`, and gives its id.
    #[track_caller]
    pub(crate) fn await_trace(&self, expected: &str) -> String {
        let outlines = || {
            let received = self.received();
            let roots = received.spans.iter().filter(|(span, _)| span.parent_span_id.is_empty());
            roots.map(|root| (hex(&root.0.trace_id), received.outline(root, 0))).collect::<Vec<_>>()
        };
        let acting = || {
            outlines().into_iter().map(|(_, outline)| outline).filter(|outline| outline.contains("dispatch"))
        };
        eventually(
            || format!("\n{expected}\namong:\n{}", acting().collect::<Vec<_>>().join("\n")),
            || {
                outlines()
                    .into_iter()
                    .find(|(_, outline)| outline.trim() == expected.trim())
                    .map(|(id, _)| id)
            },
        )
    }
}

impl Received {
    fn add(&mut self, head: String, mut body: Vec<u8>) {
        if head.contains("content-encoding: gzip") {
            flate2::read::GzDecoder::new(&std::mem::take(&mut body)[..]).read_to_end(&mut body).unwrap();
        }
        self.heads.push(head);
        for process in ExportTraceServiceRequest::decode(&body[..]).unwrap().resource_spans {
            let attributes = process.resource.unwrap().attributes;
            let spans = process.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.spans.extend(spans.map(|span| (span, attributes.clone())));
        }
    }

    /// A line for each span: its process's role, its name, and what does not differ between runs.
    fn outline(&self, (span, process): &(Span, Vec<KeyValue>), depth: usize) -> String {
        let facts = ["number", "rule", "fired", "action", "outcome"].into_iter();
        let facts = facts.filter_map(|key| Some(format!(" {key}={}", attribute(&span.attributes, key)?)));
        let error = span
            .status
            .iter()
            .filter(|status| status.code == 2)
            .map(|status| format!(" ERROR {}", status.message));
        let (role, facts) =
            (attribute(process, "pantagruel.role").unwrap(), facts.chain(error).collect::<String>());
        let own = format!("{}{role}: {}{facts}\n", "  ".repeat(depth), span.name);
        let is_child = |child: &Span| child.trace_id == span.trace_id && child.parent_span_id == span.span_id;
        let mut children: Vec<_> = self.spans.iter().filter(|(child, _)| is_child(child)).collect();
        children.sort_by_key(|(child, _)| child.start_time_unix_nano);
        children.into_iter().fold(own, |text, child| text + &self.outline(child, depth + 1))
    }

    pub(crate) fn span(&self, trace: &str, name: &str) -> &(Span, Vec<KeyValue>) {
        self.spans.iter().find(|(span, _)| hex(&span.trace_id) == trace && span.name == name).unwrap()
    }
}

pub(crate) fn attribute(attributes: &[KeyValue], key: &str) -> Option<String> {
    match attributes.iter().find(|attribute| attribute.key == key)?.value.as_ref()?.value.as_ref()? {
        any_value::Value::StringValue(text) => Some(text.clone()),
        any_value::Value::BoolValue(truth) => Some(truth.to_string()),
        any_value::Value::IntValue(number) => Some(number.to_string()),
        other => Some(format!("{other:?}")),
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
