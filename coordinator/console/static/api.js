// The page's side of /api/v1: requests, and the long poll that keeps the picture current.

const POLL_LIMIT_MS = 6000;
const RETRY_MS = 1000;
// Without any user name and password in the page's own address, which fetch refuses.
const BASE = new URL("api/v1/", location.origin + location.pathname);

export async function request(path, options = {}) {
  const response = await fetch(new URL(path, BASE), options);
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error ?? response.statusText), { status: response.status });
  return body;
}

export function post(path, body, author) {
  const file = body instanceof Blob;
  return request(path, {
    method: "POST",
    body: file ? body : JSON.stringify(body),
    headers: { "content-type": file ? "application/octet-stream" : "application/json", "x-floewatch-author": encodeURIComponent(author) },
  });
}

export async function follow(onPicture, onFailure) {
  let token = "";
  const floes = new Map();
  for (;;) {
    let picture;
    try {
      picture = await request(`picture?since=${token}`, { signal: AbortSignal.timeout(POLL_LIMIT_MS) });
    } catch (error) {
      onFailure(error.status ? error.message : "no link to the coordinator");
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
      continue;
    }
    token = picture.token;
    if (picture.gone) picture.gone.forEach((name) => floes.delete(name));
    else floes.clear();
    picture.floes.forEach((floe) => floes.set(floe.name, floe));
    picture.floes = [...floes.values()].sort(byUrgency);
    // A fault in drawing one picture must not end the updates.
    queueMicrotask(() => onPicture(picture));
  }
}

function byUrgency(a, b) {
  const [dueA, dueB] = [a, b].map((floe) => floe.deadline ?? floe.deadline_early ?? "~");
  return a.urgency - b.urgency || (dueA < dueB ? -1 : dueA > dueB ? 1 : a.name < b.name ? -1 : 1);
}
