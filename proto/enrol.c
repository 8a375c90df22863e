#include "proto/enrol.h"

#include <string.h>
#include <time.h>

#include "common/date.h"
#include "common/machine.h"
#include "proto/link.h"

typedef struct {
    const join_token_t *token;
    link_t *link;
    message_t request;
    size_t unanswered; /* requests that the master may have carried out */
    bool accepted;
    char hindrance[WIRE_LINE_BYTES]; /* why the master last told us to come back */
} attempt_t;

static void send_request(attempt_t *attempt)
{
    writer_t frame = {0};
    wire_encode(&attempt->request, &frame);
    link_send(attempt->link, frame.data, frame.size);
    writer_release(&frame);
    attempt->unanswered++;
}

static bool take_answer(attempt_t *attempt, err_t *err)
{
    message_t answer;
    reader_t frame = link_frame(attempt->link);
    const char *master = link_name(attempt->link);
    if (!wire_decode(frame.data, frame.left, &answer, err))
        return err_context(err, "the master at %s does not speak our protocol", master);
    if (answer.type == WIRE_ENROLLED) {
        attempt->accepted = memcmp(answer.enrol.key, attempt->request.enrol.key, KEY_BYTES) == 0;
        return attempt->accepted || err_fail(err, "the master at %s recorded another key than ours", master);
    }
    if (answer.type != WIRE_BYE)
        return true;
    attempt->unanswered--;
    link_reset(attempt->link);
    wire_set_text(attempt->hindrance, sizeof attempt->hindrance, answer.bye.reason);
    return answer.bye.retry || err_fail(err, "the master at %s refused us: %s", master, answer.bye.reason);
}

/* A master forgets a token some time after it has expired. */
static bool explain_refusal(const attempt_t *attempt, err_t *err)
{
    const char *master = link_name(attempt->link);
    link_refusal_t refusal = link_refusal(attempt->link);
    if (refusal == REFUSED_MASTER_KEY)
        return err_fail(err,
                        "the master at %s does not hold the key in the token, which was altered or is for "
                        "another master",
                        master);
    if (refusal != REFUSED_OUR_KEY)
        return false;
    if (attempt->token->expires_at <= time(NULL))
        return err_fail(err, "the token expired at %s; ask for a new one",
                        date_text(attempt->token->expires_at).text);
    return err_fail(
        err,
        "the master at %s does not know the token: it was altered, or the master is not reading the "
        "file of members that has it",
        master);
}

static bool take_event(attempt_t *attempt, double timeout, err_t *err)
{
    link_event_t event = link_next(attempt->link, timeout, err);
    if (event == LINK_UP)
        send_request(attempt);
    if (event == LINK_FRAME)
        return take_answer(attempt, err);
    return event != LINK_REFUSED || explain_refusal(attempt, err);
}

static bool give_up(const attempt_t *attempt, err_t *err)
{
    const char *master = link_name(attempt->link);
    if (attempt->unanswered > 0)
        return err_fail(err, "the master at %s did not answer; run the same command again", master);
    if (*attempt->hindrance)
        return err_fail(err, "the master at %s is busy: %s; try again", master, attempt->hindrance);
    return err_fail(err,
                    "cannot reach a master at %s: %s; try again once it runs, or give another address with "
                    "--master",
                    master, link_trouble(attempt->link));
}

join_outcome_t enrol(const join_token_t *token, const curve_key_t *public_key, const char *name,
                     double timeout, err_t *err)
{
    attempt_t attempt = {.token = token, .request = {.type = WIRE_ENROL, .enrol.role = token->role}};
    key_to_bytes(public_key, attempt.request.enrol.key);
    wire_set_text(attempt.request.enrol.name, sizeof attempt.request.enrol.name, name);
    attempt.link = link_new_with_keys(token->address, &token->secret_key, &token->master_key, err);

    double until = machine_seconds() + timeout;
    for (bool ok = attempt.link != NULL; ok && !attempt.accepted;) {
        double left = until - machine_seconds();
        ok = left > 0 ? take_event(&attempt, left, err) : give_up(&attempt, err);
    }
    link_destroy(attempt.link);
    if (attempt.accepted)
        return JOIN_ACCEPTED;
    return attempt.unanswered > 0 ? JOIN_UNCERTAIN : JOIN_REFUSED;
}
