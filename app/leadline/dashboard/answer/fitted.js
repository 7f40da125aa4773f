// Reading what the method has fitted.

/** Changes whenever the method's model may have. */
export const modelStamp = ({ iteration, status, changes }) => [iteration, status, changes.length];

/** The reply, or in its place the server's `reason` for having no model. */
export const unlessNoModel = (request) =>
  request.catch((error) => {
    if (error.code !== "no_model") throw error;
    return { reason: error.message };
  });
