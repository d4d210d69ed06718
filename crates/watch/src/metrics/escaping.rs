//! Keeping labels apart in a scrape.

use metrics::{Counter, Gauge, Histogram, Key, KeyName, Label, Metadata, Recorder, SharedString, Unit};

/// Doubles each backslash in the labels that it passes on.
///
/// The Prometheus exporter takes a backslash before another one or before a quote for an escape, so it would write the names
/// `a"` and `a\"` alike, and Prometheus drops a series that a scrape has twice.
pub(super) struct Escaping<'a>(pub &'a dyn Recorder);

fn escaped(key: &Key) -> Key {
    let label = |label: &Label| Label::new(label.key().to_owned(), label.value().replace('\\', "\\\\"));
    Key::from_parts(key.name().to_owned(), Vec::from_iter(key.labels().map(label)))
}

impl Recorder for Escaping<'_> {
    fn describe_counter(&self, name: KeyName, unit: Option<Unit>, help: SharedString) {
        self.0.describe_counter(name, unit, help);
    }

    fn describe_gauge(&self, name: KeyName, unit: Option<Unit>, help: SharedString) {
        self.0.describe_gauge(name, unit, help);
    }

    fn describe_histogram(&self, name: KeyName, unit: Option<Unit>, help: SharedString) {
        self.0.describe_histogram(name, unit, help);
    }

    fn register_counter(&self, key: &Key, metadata: &Metadata) -> Counter {
        self.0.register_counter(&escaped(key), metadata)
    }

    fn register_gauge(&self, key: &Key, metadata: &Metadata) -> Gauge {
        self.0.register_gauge(&escaped(key), metadata)
    }

    fn register_histogram(&self, key: &Key, metadata: &Metadata) -> Histogram {
        self.0.register_histogram(&escaped(key), metadata)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use metrics_exporter_prometheus::PrometheusBuilder;

    #[test]
    fn each_name_is_written_as_itself() {
        let recorder = PrometheusBuilder::new().build_recorder();
        let names = [r#"a""#, r#"a\""#, r"a\", r"a\\", "a\\\n"];
        metrics::with_local_recorder(&Escaping(&recorder), || {
            names.iter().for_each(|&name| metrics::gauge!("total", "name" => name).set(1.0))
        });
        let scrape = recorder.handle().render();
        // Rust escapes these characters as Prometheus does.
        assert!(names.iter().all(|name| scrape.contains(&format!("total{{name={name:?}}} 1"))), "{scrape}");
    }
}
