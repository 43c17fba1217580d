// Elements are built from nodes and text, never from markup, so users' text stays text.

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

export function table(headings, rows) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return element("table", "", row("th", headings), ...rows.map((cells) => row("td", cells)));
}

export async function ask(path, question) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(question) };
  // A page opened with credentials in its address may not repeat them in a request.
  const reply = await fetch(new URL(path, location.origin + location.pathname), question ? post : {});
  const answer = await reply.json();
  if (reply.ok) return answer;
  const { detail } = answer;
  throw new Error(Array.isArray(detail) ? `${detail[0].loc.at(-1)}: ${detail[0].msg}` : detail);
}
