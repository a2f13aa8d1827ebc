// The address's fragment says what is open: #model/ID or #pattern/ID.

export const linkTo = (kind, id) => `#${kind}/${id}`;

export function route() {
  const [, kind, id] = location.hash.match(/^#(model|pattern)\/(.+)$/) ?? [];
  return { kind, id };
}

/** Marks a list's link while what it leads to is open. */
export function markIfOpen(link) {
  link.ariaCurrent = link.hash === location.hash ? "page" : null;
}
