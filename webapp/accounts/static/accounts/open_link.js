// Posts the secret that follows the # of this page's address, and takes it out of the address.
const form = document.getElementById("open-link");

function open() {
  if (!location.hash) return;
  form.elements.link.value = location.hash;
  history.replaceState(null, "", location.pathname);
  form.hidden = true;
  form.submit();
}

addEventListener("hashchange", open);
open();
