/** A request as it is about to be sent. Header names are in lower case. */
export interface UnsignedRequest {
  method: "GET" | "HEAD";
  url: URL;
  headers: Record<string, string>;
}

/** A reply with a status of 300 or more that is not a redirect to follow. */
export interface Refusal {
  status: number;
  headers: Headers;
  /** Up to 8 KiB of its body. */
  body: Uint8Array;
  /** The request will not be sent again, whatever the signer returns. */
  isLastTry?: boolean;
}

/** Authorises the requests of one job. It sees only those to the origin of the job's own URL. */
export interface Signer {
  /** Called for every request, retries included. It may change the URL and any header. */
  sign(request: UnsignedRequest): Promise<UnsignedRequest> | UnsignedRequest;
  /**
   * Returns true if the request is worth signing and sending again, which happens three times at most. It may throw
   * an error that explains the refusal better than its status does.
   */
  recover?(refusal: Refusal): Promise<boolean> | boolean;
}
