// Builds elements. Strings always become text nodes, so nothing that a user named can be markup.

export const byId = (id) => document.getElementById(id);

/** `on…` attributes are listeners. False, null and undefined leave an attribute or child out. */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isGiven));
  return element;
}

const isGiven = (value) => value !== false && value !== null && value !== undefined;

export function select(attributes, options, chosen = options[0]) {
  const option = (text) => h("option", { value: text, selected: text === chosen }, text);
  return h("select", attributes, options.map(option));
}

/** The options of a menu of stored things. The first is called `none`, and has the value "". */
export const optionsOf = (items, none, chosenId) =>
  [{ id: "", name: none }, ...items].map(({ id, name }) =>
    h("option", { value: id, selected: id === chosenId }, name),
  );

export const field = (label, control) => h("label", { class: "field" }, label, control);

let groups = 0;

/** Radio buttons drawn as one strip. `choices` maps values to labels; `.value` is the chosen one. */
export function segmented(label, choices, onchange) {
  const name = `choice-${groups++}`;
  const radios = Object.keys(choices).map((value, index) =>
    h("input", { type: "radio", class: "unseen", name, value, checked: index === 0, onchange }),
  );
  const element = h(
    "div",
    { class: "segmented", role: "radiogroup", "aria-label": label },
    radios.map((radio) => h("label", {}, radio, choices[radio.value])),
  );
  return Object.defineProperty(element, "value", {
    get: () => radios.find((radio) => radio.checked).value,
    set: (value) => {
      for (const radio of radios) if (radio.value === value) radio.checked = true;
    },
  });
}

/**
 * Makes `list` show one row for each item, reusing rows so that focus survives an update. A row
 * whose item can change has a method `update(item)`.
 */
export function reconcile(list, items, build) {
  const rows = new Map([...list.children].map((row) => [row.dataset.id, row]));
  const ids = new Set(items.map((item) => item.id));
  for (const [id, row] of rows) if (!ids.has(id)) row.remove();
  let next = list.firstChild;
  for (const item of items) {
    const row = rows.get(item.id) ?? build(item);
    row.dataset.id = item.id;
    row.update?.(item);
    if (row === next) next = row.nextSibling;
    else list.insertBefore(row, next);
  }
}
