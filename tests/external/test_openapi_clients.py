"""Clients that other people's generators make from the OpenAPI document, and what earlier ones rely on."""

import importlib
import json
import subprocess

import pytest
from conftest import ROOT, call


@pytest.fixture
def scimd_and_document(start, tmp_path):
    server = start()
    path = tmp_path / "openapi.json"
    path.write_text(json.dumps(call("GET", f"{server.url}/scim/admin/openapi.json")[1]))
    return server, path


def test_a_generated_python_client_has_every_route_and_manages_an_endpoint(scimd_and_document, tmp_path, monkeypatch):
    server, document = scimd_and_document
    output = tmp_path / "generated"
    options = ["--path", document, "--output-path", output, "--meta", "none"]
    subprocess.run(["openapi-python-client", "generate", *options], check=True)
    routes = [it for path in json.loads(document.read_text())["paths"].values() for it in path if it != "parameters"]
    assert len([it for it in output.glob("api/*/*.py") if it.name != "__init__.py"]) == len(routes)

    monkeypatch.syspath_prepend(tmp_path)
    models = importlib.import_module("generated.models")
    client = importlib.import_module("generated").AuthenticatedClient(server.url, token=server.token)

    def send(operation, *arguments, **named):
        return importlib.import_module(f"generated.api.default.{operation}").sync(*arguments, client=client, **named)

    config = models.Config(require_if_match=True)
    endpoint = send("create_endpoint", body=models.NewEndpoint(name="acme", config=config))
    assert endpoint.effective_config.require_if_match is True
    people = models.DirectoryType0.from_dict({"Resources": [{"id": "42", "userName": "bob"}]})
    send("import_directory", endpoint.id, body=people)
    assert send("get_access", endpoint.id, user_name="bob").allowed is True
    assert send("update_endpoint", endpoint.id, body=models.EndpointChange(active=False)).active is False
    assert [it.name for it in send("list_endpoints")] == ["acme"]


def test_generated_typescript_takes_flags_and_refuses_a_wrong_type(scimd_and_document, tmp_path):
    _, document = scimd_and_document
    npx = ["npx", "--yes", "--package", "typescript@5.9.3", "--package", "openapi-typescript@7.13.0"]
    subprocess.run([*npx, "openapi-typescript", document, "--output", tmp_path / "api.d.ts"], check=True)
    (tmp_path / "use.ts").write_text("""
        import type { operations } from "./api";
        type New = operations["createEndpoint"]["requestBody"]["content"]["application/json"];
        export const right: New = { name: "acme", config: { RequireIfMatch: true }, metadata: { plan: "gold" } };
        // @ts-expect-error
        export const wrong: New = { name: "acme", config: { RequireIfMatch: 1 } };
    """)
    subprocess.run([*npx, "tsc", "--noEmit", "--strict", "use.ts"], cwd=tmp_path, check=True)


def offered(document):
    """Each operation's id, parameters and statuses, and the path to each field that it takes or gives."""

    def resolved(node):
        while "$ref" in node:
            _, _, kind, name = node["$ref"].split("/")
            node = document["components"][kind][name]
        return node

    def fields(schema, above):
        schema = resolved(schema)
        if above.count(".") > 6:
            return
        for name, field in schema.get("properties", {}).items():
            yield f"{above}.{name}"
            yield from fields(field, f"{above}.{name}")
        for other in schema.get("allOf", []) + schema.get("anyOf", []) + schema.get("oneOf", []):
            yield from fields(other, above)
        if isinstance(schema.get("items"), dict):
            yield from fields(schema["items"], above)

    for path, item in document["paths"].items():
        for method in item.keys() - {"parameters"}:
            operation, route = item[method], f"{method} {path}"
            yield f"{route} {operation['operationId']}"
            for parameter in map(resolved, item.get("parameters", []) + operation.get("parameters", [])):
                yield f"{route} {parameter['in']} {parameter['name']}"
            for status, message in ({"body": operation.get("requestBody", {})} | operation["responses"]).items():
                for media_type, content in resolved(message).get("content", {}).items():
                    yield f"{route} {status} {media_type}"
                    yield from fields(content.get("schema", {}), f"{route} {status} ")


def test_every_route_and_field_of_the_released_document_is_still_there(scimd_and_document):
    released = set(offered(json.loads((ROOT / "tests/released/2/openapi.json").read_text())))
    assert len(released) > 1000
    assert sorted(released - set(offered(json.loads(scimd_and_document[1].read_text())))) == []
