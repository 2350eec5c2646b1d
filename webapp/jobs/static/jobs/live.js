// While the page has [data-refreshing], fetches it again and swaps in the [data-live] parts that
// have changed. A part whose data-live has a value is swapped only when that value changes, so
// that what is typed or focused in it stays.
const version = (part) => part.dataset.live || part.outerHTML;
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

let page = document;
let pause = 500;
while (page.querySelector("[data-refreshing]")) {
  await sleep(pause);
  if (document.hidden) continue;
  const began = performance.now();
  try {
    const response = await fetch(location.href);
    if (response.redirected || response.status === 404) {
      location.reload();
      break;
    }
    if (response.ok) page = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    // The server may be restarting.
  }
  for (const fresh of page.querySelectorAll("[data-live]")) {
    const shown = document.getElementById(fresh.id);
    if (shown && version(shown) !== version(fresh)) shown.replaceWith(fresh.cloneNode(true));
  }
  // Slower as time passes, and on a busy server.
  pause = Math.max(Math.min(pause * 1.2, 3000), 4 * (performance.now() - began));
}
