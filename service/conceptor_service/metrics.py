"""What `/metrics` reports."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "conceptors_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self.first_byte = Histogram(
            "conceptors_first_byte_seconds",
            "Time from a request to the start of its answer.",
            ["route"],
            buckets=(0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60),
            registry=registry,
        )
        self.streams = Gauge("conceptors_open_streams", "Streams open now.", registry=registry)
        self.frames = Counter("conceptors_frames", "Frames generated.", registry=registry)
        self.lateness = Histogram(
            "conceptors_chunk_lateness_seconds",
            "How long after its time a chunk of a paced stream was ready to send.",
            buckets=(0.005, 0.02, 0.05, 0.25, 1),
            registry=registry,
        )
        self.cache_bytes = Gauge(
            "conceptors_cache_bytes", "Size of what is kept in memory.", registry=registry
        )
        self.loads = Counter(
            "conceptors_model_loads", "Models read from the store.", registry=registry
        )
        self.models = Gauge(
            "conceptors_models", "Models in the catalog.", ["status"], registry=registry
        )
        self.trainings = Histogram(
            "conceptors_training_seconds",
            "Attempts at training that this server ran.",
            ["outcome"],
            buckets=(1, 5, 15, 60, 300, 1800),
            registry=registry,
        )
