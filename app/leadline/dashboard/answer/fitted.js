// Reading what the method has fitted.

// To give up on a large model and ask again would only add to the work of the server.
const PATIENCE_MS = 300_000;

/** Changes whenever the method's model may have. */
export const modelStamp = ({ iteration, status, changes }) => [iteration, status, changes.length];

/** The reply, or in its place the server's `reason` for having no model. */
export const readFitted = (live, part, query) =>
  live.get(part, query, PATIENCE_MS).catch((error) => {
    if (error.code !== "no_model") throw error;
    return { reason: error.message };
  });
