"""JSON Schemas of the files that users write, for their editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from ..adapters.systems.profile import Profile
from ..models.documents import Document
from ..models.kinds import model_class
from ..policies.policy import Policy
from .config import DaemonConfig
from .plan_file import PlanFile
from .web.access import WebConfig

_DOCUMENTS: dict[str, type[Document]] = {
    "config": DaemonConfig,
    "policy": Policy,
    "plan": PlanFile,
    "profile": Profile,
    "web": WebConfig,
}


class _AsWritten(GenerateJsonSchema):
    """A validator that runs first takes shorter forms too, which an editor must not mark as wrong."""

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        full = super().function_before_schema(schema)
        name = getattr(schema["function"]["function"], "__name__", "")
        if "json_schema_input_schema" in schema or name == "_respell":
            return full
        return {"anyOf": [full, {"description": "A short form"}]}


def json_schema(name: str) -> dict[str, Any]:
    schema = (_DOCUMENTS.get(name) or model_class(name)).model_json_schema(schema_generator=_AsWritten)
    if name == "profile":
        del schema["required"]  # `extends` may supply anything
    return {"$schema": _AsWritten.schema_dialect} | schema
