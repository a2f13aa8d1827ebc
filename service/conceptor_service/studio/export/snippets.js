// A download as a curl command and as Python. Names are quoted, so they stay text when pasted.

import { address, v1 } from "../shell/api.js";

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

const given = (fields) => Object.entries(fields).filter(([, value]) => value !== undefined);

/** `job` is {modelId, action, body, file}. The key itself is never shown. */
export function curl({ modelId, action, body, file }, needsKey) {
  return [
    `curl --fail ${shellQuoted(address(v1("models", modelId, action)).href)}`,
    needsKey && '-H "Authorization: Bearer $CONCEPTORS_API_KEY"',
    `-H 'Content-Type: application/json' -o ${shellQuoted(file)}`,
    `-d ${shellQuoted(JSON.stringify(body))}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
}

export function python({ modelId, action, body, file }, needsKey) {
  const { pattern, mix, source, target, format, ...options } = body;
  const positional = [pattern, mix, source, target].filter((value) => value !== undefined);
  const named = given({ ...options, to: file });
  const call = [
    ...positional.map(literal),
    ...named.map(([name, value]) => `${name}=${literal(value)}`),
  ];
  const url = address(".").href.replace(/\/$/, "");
  return [
    "from conceptor_client import Client",
    "",
    `with Client(${literal(url)}) as api:${needsKey ? "  # reads CONCEPTORS_API_KEY" : ""}`,
    `    api.model(${literal(modelId)}).${action}(${call.join(", ")})`,
  ].join("\n");
}

/** JSON's strings and numbers are Python's too. */
function literal(value) {
  if (value === true) return "True";
  if (typeof value !== "object") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  const pairs = given(value).map((pair) => pair.map(literal).join(": "));
  return `{${pairs.join(", ")}}`;
}
