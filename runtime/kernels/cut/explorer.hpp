// Orders for a search in several variables, where a proof would take ten times the work.
//
// The reverse sweep shows how much each degree of a scope adds to the result. A limit stands if the
// degrees just below it add next to nothing. That proves nothing of the degrees above, so whoever
// asks for this must prove the point at which the search ends.
#pragma once

#include <vector>

namespace pgfc {

class Explorer {
public:
    void begin_run();

    // The next limit of this run, on a total or on one variable's order.
    struct Limit {
        int position, degree;
    };
    Limit next_limit(int needed);

    // The share of the result that comes by way of each degree.
    void note_shares(int position, const std::vector<double>& shares);

    // Whether the run stands. If not, the next has higher limits.
    bool confirm();
    // The same after a fault, which may be for lack of orders.
    bool confirm_fault();

    // Prepares for nearby parameters.
    void ease();

    bool has_cut() const;

private:
    struct Record {
        int degree;
        int needed = 0, wanted = 0;  // of the last run
        bool is_noted = false;       // until it is, all that is needed is wanted
    };

    std::vector<Record> records_;
    int next_ = 0;
};

}  // namespace pgfc
