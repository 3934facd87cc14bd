// Keeps the queue current without touching the filters, and says so when it cannot.
const EVERY_MS = 5000;
const shown = new Map();

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(3 * EVERY_MS) });
    if (response.redirected) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    document.title = page.title;
    for (const part of page.querySelectorAll("[data-live]")) {
      const html = part.innerHTML;
      if (shown.get(part.id) !== html) document.getElementById(part.id).replaceWith(part);
      shown.set(part.id, html);
    }
    document.getElementById("stale").hidden = true;
  } catch {
    document.getElementById("stale").hidden = false;
  }
  setTimeout(refresh, EVERY_MS);
}

for (const part of document.querySelectorAll("[data-live]")) shown.set(part.id, part.innerHTML);
setTimeout(refresh, EVERY_MS);
