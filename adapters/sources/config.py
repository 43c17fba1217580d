"""This module opens the source that a cluster's `source:` key or a command's SOURCE names."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ...models.files.documents import Document, FilePath
from ...models.files.yaml_text import Parsed
from ...models.quantities.units import DAY, Seconds
from ..series.selectors import NAME, Matcher, Selector
from .http_config import HttpConfig, OneOrMore, Url

MAX_WINDOW = 400 * DAY
MAX_STEPS = 200_000
MAX_SCRAPE_TARGETS = 1000


class SourceConfig(Document):
    prometheus: Url | None = Field(
        None,
        repr=False,
        description="The URL of Prometheus, VictoriaMetrics, Thanos or Mimir, with any path prefix",
    )
    scrape: Annotated[tuple[Url, ...], OneOrMore] = Field(
        (),
        max_length=MAX_SCRAPE_TARGETS,
        repr=False,
        description="The URLs of exporters that gridcast scrapes itself, if you have no Prometheus",
    )
    recording: FilePath | None = Field(None, description="A file of recorded samples")
    selector: str = Field(
        "", description='Labels that pick out one cluster\'s series, such as `{job="redis"}`'
    )
    window: Annotated[Seconds, Field(ge=1, le=MAX_WINDOW)] = Field(
        15 * DAY, description="How much history to read, up to 400 days"
    )
    step: Annotated[Seconds, Field(ge=0.1)] | None = Field(
        None, description="One length for every time window. By default, older windows are longer"
    )
    scrape_interval: Annotated[Seconds, Field(ge=0.1, le=3600)] = Field(
        15.0, description="How often the exporters under `scrape` are scraped"
    )
    timeout: Annotated[Seconds, Field(ge=0.01, le=3600)] = Field(
        60.0, description="How long one request may take"
    )
    http_config: HttpConfig = Field(
        default=HttpConfig(), description="Credentials, TLS and proxies, as Prometheus spells them"
    )

    @field_validator("selector", mode="before")
    @classmethod
    def _check_selector(cls, given: Any) -> str:
        if isinstance(given, dict):  # YAML reads {job="x"} without quotes as a key, and {job: x} as a pair
            given = ",".join(k if v is None else str(Matcher(k, "=", str(v))) for k, v in given.items())
        selector = Selector.parse(str(given or ""))
        if NAME in selector.labels:
            raise ValueError('expected only labels, such as {job="redis"}, and no metric name')
        return str(selector) if selector.matchers else ""

    @field_validator("http_config", mode="before", json_schema_input_type=HttpConfig | str | None)
    @classmethod
    def _inline_or_file(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, str):
            return HttpConfig.read((info.context or {}).get("folder", Path()) / given)
        return {} if given is None else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.prometheus, self.scrape, self.recording))) != 1:
            raise ValueError("give exactly one of prometheus, scrape and recording")
        if self.step and self.window / self.step > MAX_STEPS:
            raise ValueError(f"the window holds more than the limit of {MAX_STEPS:,} steps")
        return self

    @classmethod
    def from_argument(
        cls,
        text: str,
        selector: str | None = None,
        window: str | None = None,
        http_config: Path | None = None,
    ) -> Self:
        """A URL that ends in /metrics is an exporter, any other a Prometheus; the rest are files."""
        if re.fullmatch(r"[\w.-]+:\d+(/.*)?", text) and not Path(text).exists():
            text = f"http://{text}"
        is_exporter = re.search(r"/metrics/?(\?|$)", text)
        kind = "recording" if "://" not in text else "scrape" if is_exporter else "prometheus"
        given = {
            kind: text,
            "selector": selector,
            "window": window,
            "http_config": http_config and HttpConfig.read(http_config),
        }
        return cls.from_parsed(Parsed({k: v for k, v in given.items() if v is not None}, "the source"))
