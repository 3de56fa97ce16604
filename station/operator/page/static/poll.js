// Asking the station for a document, again and again.

const PATIENCE_MS = 4000; // a tunnel that has died may never refuse

/** `onAnswer` gets each document, or null when none came. */
export async function poll(url, intervalMs, onAnswer) {
  const answer = await ask(url);
  setTimeout(poll, intervalMs, url, intervalMs, onAnswer);
  onAnswer(answer);
}

/** The document, or null when none came. */
export async function ask(url) {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}
