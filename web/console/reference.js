// Draws /openapi.json. It needs nothing from the internet.

import { h } from "./dom.js";

const TONES = { get: "good", delete: "warn" };
const api = await (await fetch("openapi.json")).json();
const schemas = api.components.schemas;
const main = document.querySelector("main");

const nameOf = (schema) => schema.$ref.split("/").pop();
const prose = (text = "") => text.split("`").map((part, n) => (n % 2 ? h("code", {}, part) : part));
const paragraphs = (text) => (text ?? "").split("\n\n").map((part) => h("p", {}, prose(part)));
const examples = (values = []) => values.map((value) => h("pre", {}, JSON.stringify(value)));

function typeOf(schema = {}) {
  if (schema.$ref) return nameOf(schema);
  if ("const" in schema) return JSON.stringify(schema.const);
  const choices = schema.anyOf ?? schema.allOf;
  if (choices) return [...new Set(choices.map(typeOf))].join(" or ");
  if (schema.type === "array") return `list of ${typeOf(schema.items)}`;
  if (!schema.properties) return schema.type ?? "any";
  const members = Object.entries(schema.properties).map(([name, member]) => `${name}: ${typeOf(member)}`);
  return `{ ${members.join(", ")} }`;
}

function table(heading, rows) {
  const cells = ([name, schema, note]) => [
    h("code", {}, name),
    typeOf(schema),
    prose(note ?? schema?.description ?? schema?.items?.description),
  ];
  return rows.length > 0 && h("table", {},
    h("tr", {}, [heading, "Type", "Meaning"].map((title) => h("th", {}, title))),
    rows.map((row) => h("tr", {}, cells(row).map((cell) => h("td", {}, cell)))));
}

function entry(title, aside, ...body) {
  return h("details", {}, h("summary", {}, title, h("span", { class: "muted" }, aside)), body);
}

function route(path, method, operation) {
  const content = (part) => Object.values(part?.content ?? {})[0];
  const body = content(operation.requestBody);
  const parameters = (operation.parameters ?? []).map((p) => [p.name, p.schema, p.description]);
  const responses = Object.entries(operation.responses);
  return entry(
    [h("span", { class: "badge", "data-tone": TONES[method] ?? "busy" }, method.toUpperCase()), h("code", {}, path)],
    operation.summary,
    paragraphs(operation.description),
    table("Parameter", body ? [...parameters, ["body", body.schema]] : parameters),
    examples(Object.values(body?.examples ?? {}).map(({ value }) => value)),
    table("Status", responses.map(([status, r]) => [status, content(r)?.schema, r.description])));
}

function type([name, schema]) {
  const members = schema.properties && table("Member", Object.entries(schema.properties));
  const choices = (schema.anyOf ?? []).map((choice) => h("li", {}, h("code", {}, typeOf(choice))));
  return entry(h("code", {}, name), schema.title === name ? "" : schema.title,
    paragraphs(schema.description),
    members || h("ul", {}, choices, schema.enum?.map((value) => h("li", {}, value))),
    examples(schema.examples));
}

function addSection(title, entries) {
  main.append(h("section", { id: title }, h("h2", {}, title), entries));
  document.querySelector("nav").append(h("a", { href: `#${title}` }, title));
}

main.prepend(...paragraphs(api.info.description));
addSection("Routes", Object.entries(api.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => route(path, method, operation))));
const groups = new Map([["Types", []]]);
for (const named of Object.entries(schemas)) {
  const group = named[0].includes(".") ? named[0].split(".")[0] : "Types";
  groups.set(group, [...(groups.get(group) ?? []), type(named)]);
}
for (const [title, entries] of groups) addSection(title, entries);

document.querySelector("#filter").addEventListener("input", ({ target }) => {
  for (const summary of document.querySelectorAll("summary")) {
    summary.parentElement.hidden = !summary.textContent.toLowerCase().includes(target.value.toLowerCase());
  }
});
