"""The OpenAPI document, made from the schema so that the two can't drift apart."""

import functools
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from framegauge import __version__
from framegauge.errors import CancelledError, FramegaugeError, UsageError
from framegauge.proto.v1 import quality_pb2
from framegauge.remote import STATUSES, ConflictError, JobNotFoundError, ServerError, StorageError, TokenError
from framegauge.server.parameters import (
    GET_JOB_PARAMETERS,
    LIST_JOBS_PARAMETERS,
    PARAMETERS,
    WATCH_PARAMETERS,
    is_repeated,
)

Schema = dict[str, Any]
JSON_LINES = "application/x-ndjson"
KEY_HEADER = "Idempotency-Key"
SCALARS: dict[int, Schema] = {
    FieldDescriptor.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.TYPE_BYTES: {"type": "string", "contentEncoding": "base64"},
    FieldDescriptor.TYPE_DOUBLE: {"type": "number", "format": "double"},
    FieldDescriptor.TYPE_STRING: {"type": "string"},
    FieldDescriptor.TYPE_UINT32: {"type": "integer", "minimum": 0, "maximum": 2**32 - 1},
    FieldDescriptor.TYPE_INT32: {"type": "integer", "minimum": -(2**31), "maximum": 2**31 - 1},
}
FILE = {"type": "string", "format": "binary"}
WELL_KNOWN: dict[str, Schema] = {
    "google.protobuf.Struct": {"type": "object"},
    "google.protobuf.Timestamp": {"type": "string", "format": "date-time"},
}
GRPC_ONLY = re.compile(r"\w+Upload\w+|\w+JobResponse|(?:ListModels|ListJobs|GetJob|CancelJob)Request")
SCORING_ERRORS = [kind for kind in STATUSES if kind not in (CancelledError, ConflictError, JobNotFoundError)]
# What a server always sends whole. A caller may leave out any field of the others, a baseline Report's among them.
ANSWERS = (
    *("ListModelsResponse", "StoredModel", "Verdict", "Failure"),
    *("RenditionResult", "ErrorDetail", "Job", "ListJobsResponse"),
)


def openapi_document(*, with_token: bool) -> Schema:
    """The document of a server that requires a token, or of one that doesn't."""
    messages = quality_pb2.DESCRIPTOR.message_types_by_name
    schemas = {name: _message(message) for name, message in messages.items() if not GRPC_ONLY.fullmatch(name)}
    # A ladder whose largest rendition can't be scored has no report.
    schemas["ScoreResponse"]["anyOf"] = [{"required": ["report"]}, {"required": ["renditions"]}]
    watched = schemas["WatchResponse"]
    watched["anyOf"] = [*watched.pop("oneOf"), {"required": ["renditions"]}]
    schemas["Error"] = _object({"error": _reference("ErrorDetail")}, ["error"])
    schemas["Health"] = _object({"status": {"enum": ["starting", "ready", "stopping"]}}, ["status"])
    scored = {"application/json": _content("ScoreResponse"), "text/html": {"schema": {"type": "string"}}}
    lines = {JSON_LINES: {"schema": {"anyOf": [_reference("WatchResponse"), _reference("Error")]}}}
    health = {"application/json": _content("Health")}
    paths = {
        "/v1/score": _post("Score", "The result, or a page if the request accepts only text/html", scored),
        "/v1/watch": _post("Watch", "One object a line. The last holds the report, or else an error", lines),
        "/v1/models": _get("ListModels", "The models", {"application/json": _content("ListModelsResponse")}),
        **_job_paths(),
        "/metrics": _get("Metrics", "Metrics for Prometheus", {"text/plain": {"schema": {"type": "string"}}}),
        "/healthz": _get("Health", "Whether the server is ready", health, public=True),
        "/openapi.json": _get("OpenApi", "This document", {"application/json": {"schema": {}}}, public=True),
        "/": _get("Home", "A page to drop a video on", {"text/html": {"schema": {"type": "string"}}}, public=True),
    }
    paths["/healthz"]["get"]["responses"]["503"] = {"description": "Starting or stopping", "content": health}
    return {
        "openapi": "3.1.0",
        "info": {"title": "framegauge", "version": __version__, "description": "Scores how videos look."},
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}] if with_token else [],
    }


def _job_paths() -> Schema:
    job = {"application/json": _content("Job")}
    create = _post("CreateJob", "The job, which is at `Location`", job)
    responses, meaning = create["post"]["responses"], _comments()["CreateJobRequest", "request_id"]
    location = {"Location": {"required": True, "schema": {"type": "string"}}}
    responses["202"], responses["409"] = {**responses.pop("200"), "headers": location}, _errors(ConflictError)["409"]
    key = {"name": KEY_HEADER, "in": "header", "description": meaning, "schema": {"type": "string", "maxLength": 255}}
    create["post"]["parameters"].append(key)
    return {
        "/v1/jobs": {**create, "get": _job_operation("ListJobs", "ListJobsResponse", LIST_JOBS_PARAMETERS)},
        "/v1/jobs/{id}": {"get": _job_operation("GetJob", "Job", GET_JOB_PARAMETERS)},
        "/v1/jobs/{id}:cancel": {"post": _job_operation("CancelJob", "Job", {})},
    }


def _job_operation(method: str, answer: str, query: Mapping[str, str]) -> Schema:
    """An operation without a body. `query` gives the request's field for each parameter."""
    fields = quality_pb2.DESCRIPTOR.message_types_by_name[f"{method}Request"].fields_by_name
    parameters: list[Schema] = [{"name": name, "in": "query", "schema": _field(fields[query[name]])} for name in query]
    kinds: list[type[FramegaugeError]] = [UsageError, TokenError, ServerError]
    if "id" in fields:
        parameters.append({"name": "id", "in": "path", "required": True, "schema": _field(fields["id"])})
        kinds.append(JobNotFoundError)
    if method == "CancelJob":
        kinds.append(StorageError)
    answered = {"description": _comments()["", answer], "content": {"application/json": _content(answer)}}
    return {
        "operationId": method,
        "summary": _comments()["QualityService", method],
        "parameters": [{**each, "description": each["schema"]["description"]} for each in parameters],
        "responses": {"200": answered, **_errors(*kinds)},
    }


def _post(method: str, answer: str, content: Schema) -> Schema:
    known = WATCH_PARAMETERS if method == "Watch" else PARAMETERS
    flat = {name: _field(field) for name, (_, field) in known.items()}
    # A query string and a form have no maps, so these are lists of pairs.
    for name, pair in (("tolerate", "KIND=SECONDS"), ("min_score_by_height", "HEIGHT:N")):
        description = f"{flat[name]['description']} Each is {pair}."
        flat[name] = {"description": description, "type": "array", "items": {"type": "string"}}
    documents = {name: _reference(kind) for name, kind in (("policy", "Policy"), ("baseline", "Report"))}
    bodies = {
        "application/json": _content(f"{method}Request"),
        "application/octet-stream": {"schema": FILE},
        "multipart/form-data": {"schema": _object({"video": FILE, "reference": FILE, **documents, **flat}, ["video"])},
    }
    operation = {
        "operationId": method,
        "summary": _comments()["QualityService", method],
        "description": "The body is a request in JSON, a form, or the video itself under any other type.",
        "parameters": [
            {"name": name, "in": "query", "description": schema["description"], "schema": schema}
            for name, schema in flat.items()
        ],
        "requestBody": {"required": True, "content": bodies},
        "responses": {"200": {"description": answer, "content": content}, **_errors(*SCORING_ERRORS)},
    }
    return {"post": operation}


def _get(name: str, summary: str, content: Schema, *, public: bool = False) -> Schema:
    responses = {"200": {"description": summary, "content": content}}
    operation: Schema = {"operationId": name, "summary": summary, "responses": responses}
    if public:
        operation["security"] = []
    else:
        responses["401"] = _errors(TokenError)["401"]
    return {"get": operation}


def _errors(*possible: type[FramegaugeError]) -> Schema:
    responses: Schema = {}
    for status in sorted({STATUSES[kind].http for kind in possible}):
        kinds = [kind for kind in possible if STATUSES[kind].http == status]
        description = " ".join(f"`{kind.code}`: {kind.__doc__}" for kind in kinds)
        responses[str(status)] = {"description": description, "content": {"application/json": _content("Error")}}
    if "429" in responses:
        responses["429"]["headers"] = {"Retry-After": {"required": True, "schema": {"type": "integer"}}}
    return responses


def _message(message: Descriptor) -> Schema:
    fields = message.fields
    always = [field.name for field in fields if message.name in ANSWERS and not field.has_presence]
    schema = _object({field.name: _field(field) for field in fields}, always)
    if message.name.endswith("Request") or message.name in ("Policy", "Options", "Reference"):
        schema["additionalProperties"] = False
    for oneof in message.oneofs:
        # An `optional` field is a oneof of its own.
        if len(oneof.fields) > 1:
            schema["oneOf"] = [{"required": [field.name]} for field in oneof.fields]
    return {"description": _comments()["", message.name], **schema}


def _field(field: FieldDescriptor) -> Schema:
    assert field.containing_type
    description = {"description": _comments()[field.containing_type.name, field.name]}
    inner = field.message_type
    if inner is None:
        schema = SCALARS[field.type]
    elif inner.GetOptions().map_entry:
        key, value = (inner.fields_by_name[name].type for name in ("key", "value"))
        names = {} if key == FieldDescriptor.TYPE_STRING else {"propertyNames": {"pattern": "^[0-9]+$"}}
        return {**description, "type": "object", **names, "additionalProperties": SCALARS[value]}
    else:
        schema = WELL_KNOWN.get(inner.full_name) or _reference(inner.name)
    return {**description, **({"type": "array", "items": schema} if is_repeated(field) else schema)}


def _object(properties: Schema, required: list[str]) -> Schema:
    return {"type": "object", "properties": properties, **({"required": required} if required else {})}


def _reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _content(name: str) -> Schema:
    return {"schema": _reference(name)}


@functools.cache
def _comments() -> dict[tuple[str, str], str]:
    """The schema's comments by owner and name. Generated code doesn't keep them, so they come from the file."""
    text = resources.files("framegauge.proto.v1").joinpath("quality.proto").read_text("utf-8")
    comments, owner = {}, ""
    commented = r"((?:^ *//.*\n)+)(?:(?:message|service) (\w+)| +rpc (\w+)| +\S.* (\w+) = \d+;)"
    for comment, kind, method, field in re.findall(commented, text, re.M):
        owner = kind or owner
        comments["" if kind else owner, kind or method or field] = " ".join(re.sub("(?m)^ *//", "", comment).split())
    return comments
