openapi: 3.1.0
info:
  title: Offramp
  version: 0.1.0
  description: Account deletion, restore, export and erasure. Times are RFC 3339, in UTC.
  license: { name: MIT, identifier: MIT }
security: [{ bearer: [] }, { cookie: [] }]
# An operation's tag is the function that serves it.
tags: [{ name: delete-account }, { name: restore }, { name: export }, { name: gdpr-erase }]

paths:
  /api/account/delete:
    post:
      operationId: deleteAccount
      tags: [delete-account]
      summary: Delete the signed-in user's account, and start its grace period
      requestBody: { $ref: "#/components/requestBodies/Confirmation" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/compliance/gdpr-delete:
    post:
      operationId: gdprDelete
      tags: [delete-account]
      summary: The same as /api/account/delete
      requestBody: { $ref: "#/components/requestBodies/Confirmation" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/account/status:
    get:
      operationId: accountStatus
      tags: [delete-account]
      summary: Where the account stands
      responses:
        "200": { $ref: "#/components/responses/Standing" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/account/restore:
    post:
      operationId: restoreAccount
      tags: [restore]
      summary: Take a deletion back, after signing in again
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/account/export:
    get:
      operationId: exportAccount
      tags: [export]
      summary: Everything about the signed-in user
      parameters:
        - { $ref: "#/components/parameters/Format" }
      responses:
        "200": { $ref: "#/components/responses/Export" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/compliance/gdpr-export:
    get:
      operationId: gdprExport
      tags: [export]
      summary: The same as /api/account/export
      parameters:
        - { $ref: "#/components/parameters/Format" }
      responses:
        "200": { $ref: "#/components/responses/Export" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/account/erase:
    post:
      operationId: eraseAccount
      tags: [gdpr-erase]
      summary: Mail a link that erases the account with no grace period
      requestBody: { $ref: "#/components/requestBodies/Confirmation" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /api/subjects/{kind}/{id}/delete:
    post:
      operationId: deleteSubject
      tags: [delete-account]
      summary: As an owner, delete a shared subject such as a workspace
      parameters:
        - { $ref: "#/components/parameters/Kind" }
        - { $ref: "#/components/parameters/Id" }
      requestBody: { $ref: "#/components/requestBodies/Confirmation" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/subjects/{kind}/{id}/status:
    get:
      operationId: subjectStatus
      tags: [delete-account]
      summary: As an owner, see where a shared subject stands
      parameters:
        - { $ref: "#/components/parameters/Kind" }
        - { $ref: "#/components/parameters/Id" }
      responses:
        "200": { $ref: "#/components/responses/Standing" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/subjects/{kind}/{id}/restore:
    post:
      operationId: restoreSubject
      tags: [restore]
      summary: As an owner, take a shared subject's deletion back
      parameters:
        - { $ref: "#/components/parameters/Kind" }
        - { $ref: "#/components/parameters/Id" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/subjects/{kind}/{id}/export:
    get:
      operationId: exportSubject
      tags: [export]
      summary: As an owner, export a shared subject
      parameters:
        - { $ref: "#/components/parameters/Kind" }
        - { $ref: "#/components/parameters/Id" }
        - { $ref: "#/components/parameters/Format" }
      responses:
        "200": { $ref: "#/components/responses/Export" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /api/subjects/{kind}/{id}/erase:
    post:
      operationId: eraseSubject
      tags: [gdpr-erase]
      summary: As an owner, get a link that erases a shared subject
      parameters:
        - { $ref: "#/components/parameters/Kind" }
        - { $ref: "#/components/parameters/Id" }
      requestBody: { $ref: "#/components/requestBodies/Confirmation" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        "429": { $ref: "#/components/responses/RateLimited" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/subjects/{id}/delete:
    post:
      operationId: adminDelete
      tags: [delete-account]
      summary: Delete any subject, with no confirmation
      security: [{ iam: [] }]
      parameters:
        - { $ref: "#/components/parameters/Subject" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /admin/subjects/{id}/restore:
    post:
      operationId: adminRestore
      tags: [restore]
      summary: Restore any subject, until its erasure's first write
      security: [{ iam: [] }]
      parameters:
        - { $ref: "#/components/parameters/Subject" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /admin/subjects/{id}/reopen:
    post:
      operationId: adminReopen
      tags: [restore]
      summary: Make an erased id active, for a user who has come back
      security: [{ iam: [] }]
      parameters:
        - { $ref: "#/components/parameters/Subject" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /admin/subjects/{id}/export:
    post:
      operationId: adminExport
      tags: [export]
      summary: Export any subject, with no rate limit
      security: [{ iam: [] }]
      parameters:
        - { $ref: "#/components/parameters/Subject" }
        - { $ref: "#/components/parameters/Format" }
      responses:
        "200": { $ref: "#/components/responses/Export" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }
  /admin/subjects/{id}/erase:
    post:
      operationId: adminErase
      tags: [gdpr-erase]
      summary: Erase any subject now, with no confirmation
      security: [{ iam: [] }]
      parameters:
        - { $ref: "#/components/parameters/Subject" }
      responses:
        "200": { $ref: "#/components/responses/Done" }
        "202": { $ref: "#/components/responses/Pending" }
        4XX: { $ref: "#/components/responses/Refused" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /links/delete:
    get:
      operationId: showDeleteLink
      tags: [delete-account]
      summary: A page with one button. Opening it changes nothing
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
    post:
      operationId: pressDeleteLink
      tags: [delete-account]
      summary: The button
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
  /links/restore:
    get:
      operationId: showRestoreLink
      tags: [restore]
      summary: A page with one button. Opening it changes nothing
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
    post:
      operationId: pressRestoreLink
      tags: [restore]
      summary: The button
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
  /links/export:
    get:
      operationId: showExportLink
      tags: [export]
      summary: A page with one button. Opening it changes nothing
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
    post:
      operationId: pressExportLink
      tags: [export]
      summary: The button
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "303": { $ref: "#/components/responses/Download" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
  /links/erase:
    get:
      operationId: showEraseLink
      tags: [gdpr-erase]
      summary: A page with one button. Opening it changes nothing
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
    post:
      operationId: pressEraseLink
      tags: [gdpr-erase]
      summary: The button
      security: []
      parameters:
        - { $ref: "#/components/parameters/Token" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
  /delete-account:
    get:
      operationId: showPublicPage
      tags: [delete-account]
      summary: A form that asks for an address
      security: []
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }
    post:
      operationId: submitPublicPage
      tags: [delete-account]
      summary: Mail a deletion link. An unknown address gets the same answer
      security: []
      requestBody: { $ref: "#/components/requestBodies/Address" }
      responses:
        "200": { $ref: "#/components/responses/Page" }
        4XX: { $ref: "#/components/responses/ProblemPage" }
        "503": { $ref: "#/components/responses/ProblemPage" }

components:
  securitySchemes:
    bearer: { type: http, scheme: bearer, bearerFormat: JWT, description: The app's own session token. }
    cookie:
      type: apiKey
      in: cookie
      name: session
      description: The same token, in the cookie that the policy names. A POST then needs a JSON content type.
    iam:
      type: apiKey
      in: header
      name: Authorization
      description: AWS Signature Version 4, for the service execute-api.
      x-amazon-apigateway-authtype: awsSigv4

  parameters:
    Kind: { name: kind, in: path, required: true, schema: { type: string, minLength: 1 }, example: workspace }
    Id: { name: id, in: path, required: true, schema: { type: string, minLength: 1 } }
    Subject:
      name: id
      in: path
      required: true
      schema: { type: string, minLength: 1 }
      description: A user's id, or KIND:ID.
      example: ana
    Token: { name: token, in: query, required: true, schema: { type: string }, description: From the mailed link. }
    Format:
      name: format
      in: query
      schema: { type: string, enum: [json, zip], default: json }
      description: A zip also has the subject's files.

  requestBodies:
    Confirmation:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [confirm]
            properties:
              confirm:
                description: true or DELETE, as the policy's `confirm` asks.
                anyOf: [{ type: boolean, const: true }, { type: string, pattern: '^\s*[Dd][Ee][Ll][Ee][Tt][Ee]\s*$' }]
          example: { confirm: DELETE }
    Address:
      required: true
      content:
        application/x-www-form-urlencoded:
          schema: { type: object, required: [email], properties: { email: { type: string, format: email } } }

  responses:
    Standing:
      description: The subject's state.
      content: { application/json: { schema: { $ref: "#/components/schemas/Standing" } } }
    Done:
      description: Done. A repeat gives the same times.
      content: { application/json: { schema: { $ref: "#/components/schemas/Outcome" } } }
    Pending:
      description: Accepted. Steps are `pending`, or something is `mailed`.
      content: { application/json: { schema: { $ref: "#/components/schemas/Outcome" } } }
    Export:
      description: The export, as an attachment.
      headers: { Content-Disposition: { required: true, schema: { type: string } } }
      content:
        application/json: { schema: { $ref: "#/components/schemas/Export" } }
        application/zip: {}
    Download:
      description: On to the file, at an address that lasts five minutes.
      headers: { Location: { required: true, schema: { type: string } } }
    Page:
      description: A page for a person.
      content: { text/html: {} }
    ProblemPage:
      description: A page that says what is wrong. A body that is too large gets a problem document.
      content:
        text/html: {}
        application/problem+json: { schema: { $ref: "#/components/schemas/Problem" } }
    Refused:
      description: Turned down, and nothing changed. The `code` says why.
      content: { application/problem+json: { schema: { $ref: "#/components/schemas/Problem" } } }
    RateLimited:
      description: Asked too often.
      headers: { Retry-After: { required: true, description: In seconds., schema: { type: integer, minimum: 0 } } }
      content: { application/problem+json: { schema: { $ref: "#/components/schemas/Problem" } } }
    Unavailable:
      description: A service that Offramp needs failed. It is safe to try again.
      content: { application/problem+json: { schema: { $ref: "#/components/schemas/Problem" } } }

  schemas:
    Standing:
      type: object
      required: [state]
      properties:
        state: { type: string, enum: [active, deleted, restoring, erasing, erased] }
        deleted_at: { type: string, format: date-time }
        restore_by: { type: string, format: date-time, description: The last second at which the user can restore. }
        purge_at: { type: string, format: date-time, description: When erasure starts. }
        gone_by: { type: string, format: date-time, description: When no backup has the data any more. }
        erased_at: { type: string, format: date-time }
    Outcome:
      allOf: [{ $ref: "#/components/schemas/Standing" }]
      type: object
      required: [success]
      properties:
        success: { type: boolean, const: true }
        pending: { type: array, items: { type: string }, description: Steps that go on in the background. }
        mailed: { type: string, enum: [confirmation, export], description: What the user is to look for in their mail. }
        notes: { type: array, items: { type: string }, description: "After a restore, what was not given back. Show them to the user." }
    Export:
      type: object
      required: [format, subject, exported_at, datasets, withheld]
      properties:
        format: { type: string, const: offramp-export/1 }
        subject: { type: string }
        exported_at: { type: string, format: date-time }
        datasets: { type: object, additionalProperties: { type: array, items: { type: object } } }
        processors: { type: object, description: "What each webhook answered, by its name." }
        withheld: { type: array, items: { type: string }, description: Attributes that were left out. }
    Problem:
      description: RFC 9457.
      type: object
      required: [type, title, status, code, detail]
      properties:
        type: { type: string }
        title: { type: string }
        status: { type: integer }
        detail: { type: string, description: For a person. Its wording may change. }
        code:
          type: string
          enum: [bad_request, unconfirmed, invalid_link, unauthenticated, forbidden, bad_origin, account_deleted,
            restore_not_allowed, sign_in_required, not_found, method_not_allowed, not_deleted, busy, sole_owner,
            no_verified_address, too_late, link_expired, too_large, unsafe_identifier, rate_limited, unavailable]
