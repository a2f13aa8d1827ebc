// Builds elements. Strings always become text nodes, so nothing that a user named can be markup.

export const byId = (id) => document.getElementById(id);

/**
 * An element for a selector such as "p.note.warn". An object of attributes may precede the children.
 * `on…` attributes are listeners. False, null and undefined leave an attribute or child out.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isGiven));
  return element;
}

/** Such a key press is the browser's. */
export const isShortcut = (event) => event.ctrlKey || event.metaKey || event.altKey;

const isGiven = (value) => value !== false && value !== null && value !== undefined;

export const hint = (text) => h("p.hint", text);
/** The tone is "warn" or "bad". */
export const note = (tone, text) => h(`p.note.${tone}`, text);
export const failure = (text) => h("p.note.bad", { role: "alert" }, text);
/** A user's name, which is cut short where there is no room and then shows whole as a tooltip. */
export const named = (tag, name) => h(`${tag}.name`, { title: name }, name);

/** A part of the page that is known by its heading, which lies somewhere among the children. */
export function region(selector, ...children) {
  const element = h(selector, ...children);
  element.ariaLabel = element.querySelector("h2").textContent;
  return element;
}

export function select(attributes, options, chosen = options[0]) {
  const option = (text) => h("option", { value: text, selected: text === chosen }, text);
  return h("select", attributes, options.map(option));
}

/** The options of a menu of stored things. The first is called `none`, and has the value "". */
export const optionsOf = (items, none, chosenId) =>
  [{ id: "", name: none }, ...items].map(({ id, name }) =>
    h("option", { value: id, selected: id === chosenId }, name),
  );

export const field = (label, control) => h("label.field", label, control);

let groups = 0;

/** Radio buttons drawn as one strip. `choices` maps values to labels; `.value` is the chosen one. */
export function segmented(label, choices, onchange) {
  const name = `choice-${groups++}`;
  const radios = Object.keys(choices).map((value, index) =>
    h("input.unseen", { type: "radio", name, value, checked: index === 0, onchange }),
  );
  const element = h(
    "div.segmented",
    { role: "radiogroup", "aria-label": label },
    radios.map((radio) => h("label", radio, choices[radio.value])),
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
