// Builds an element. Children are added as text, so a name from a file is never markup.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// The data of a json_script tag.
export function embedded(id) {
  return JSON.parse(document.getElementById(id).textContent);
}
