// The files that were picked or dropped, each as { file, folder }.

export const picked = (input) =>
  [...input.files].map((file) => ({ file, folder: file.webkitRelativePath.split("/").slice(0, -1).join("/") }));

export async function dropped(transfer) {
  // A transfer is emptied once its event has ended, so all is taken from it before any wait.
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const found = items.map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry?.isDirectory ? walk(entry, "") : [{ file: item.getAsFile(), folder: "" }];
  });
  return (await Promise.all(found)).flat();
}

async function walk(entry, folder) {
  if (entry.isFile) return [{ file: await new Promise((...ends) => entry.file(...ends)), folder }];
  const reader = entry.createReader();
  const inside = folder ? `${folder}/${entry.name}` : entry.name;
  const found = [];
  // A reader gives some hundred entries at a time, and none when it is done.
  for (;;) {
    const entries = await new Promise((...ends) => reader.readEntries(...ends));
    if (!entries.length) return found.flat();
    found.push(...await Promise.all(entries.map((child) => walk(child, inside))));
  }
}
