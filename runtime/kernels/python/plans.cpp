// Recording traces, and running them as plans or in batches.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include <unordered_map>

#include "batch/batches.hpp"
#include "plan/replay.hpp"
#include "plan/schedule.hpp"
#include "python/arrays.hpp"
#include "python/box.hpp"

namespace pgfc {
namespace {

using Numbers = std::vector<Array<const double>>;
using Indices = Array<const std::int64_t>;

// The gradients are those of the first sources.
std::vector<Source> sources_of(const Numbers& numbers,
                               const std::vector<Array<double>>& gradients) {
    std::vector<Source> sources;
    for (const auto& each : numbers) sources.push_back({each.data(), nullptr, each.size()});
    for (std::size_t i = 0; i < gradients.size(); ++i) {
        if (gradients[i].size() != sources.at(i).size) throw nb::value_error("a gradient's length");
        sources[i].gradient = gradients[i].data();
    }
    return sources;
}

std::vector<std::int64_t> to_vector(const Indices& x) { return {x.data(), x.data() + x.size()}; }

std::optional<Trace> record(nb::handle run) {
    Recorder recorder;
    const nb::object result = run();
    const Operand operand(result);
    if (!operand.is_number()) return {};
    return recorder.finish(operand.term(recorder));
}

// A plan for each replicate that has one.
class Plans {
public:
    explicit Plans(const Cutter& first) : first_(first) {}

    void add(std::int64_t replicate, const Trace& trace) {
        if (auto plan = scheduled(trace, first_.is_for_gradient())) {
            replays_.insert_or_assign(replicate, Replay{std::move(plan), first_, {}, {}});
        }
    }

    // Returns the replicates that are still to do.
    NewArray<std::int64_t> run(const Indices& replicates, const Numbers& numbers,
                               const Array<double>& values,
                               const std::vector<Array<double>>& gradients, int threads,
                               bool is_for_search, bool may_explore) {
        const std::vector<Source> sources = sources_of(numbers, gradients);
        std::vector<Replay> chosen;  // copies, since another thread may replay them too
        std::vector<std::int64_t> planned, rest;
        for (const std::int64_t i : to_vector(replicates)) {
            const auto found = replays_.find(i);
            (found == replays_.end() ? rest : planned).push_back(i);
            if (found == replays_.end()) continue;
            if (std::size_t(i) >= values.size() || !found->second.plan->fits(sources)) {
                throw nb::value_error("an array is too short for these plans");
            }
            chosen.push_back(found->second);
        }
        {
            const nb::gil_scoped_release unlocked;
            replay(chosen, sources, threads,
                   may_explore     ? Purpose::exploration
                   : is_for_search ? Purpose::search
                                   : Purpose::result);
        }
        for (std::size_t k = 0; k < chosen.size(); ++k) {
            if (chosen[k].value) {
                has_explored_ |= !chosen[k].is_proved;
                values(planned[k]) = *chosen[k].value;
            } else {
                rest.push_back(planned[k]);
            }
            replays_.insert_or_assign(planned[k], std::move(chosen[k]));
        }
        std::sort(rest.begin(), rest.end());
        return to_array(std::move(rest));
    }

    // Whether any result has ever gone without a proof.
    bool has_explored() const { return has_explored_; }

private:
    const Cutter first_;
    bool has_explored_ = false;
    std::unordered_map<std::int64_t, Replay> replays_;
};

void make_batches(batch::Batches* self, const batch::Weave& weave, const Indices& strands,
                  const Numbers& numbers, const std::vector<std::optional<Indices>>& starts) {
    std::vector<std::vector<std::int64_t>> rows;
    for (const auto& each : starts)
        rows.push_back(each ? to_vector(*each) : std::vector<std::int64_t>{});
    new (self) batch::Batches(weave, to_vector(strands), sources_of(numbers, {}), std::move(rows));
}

NewArray<std::int64_t> run_batches(const batch::Batches& batches, const Numbers& numbers,
                                   const Array<double>& values,
                                   const std::vector<Array<double>>& gradients, int threads,
                                   bool is_for_search) {
    const std::vector<Source> sources = sources_of(numbers, gradients);
    if (values.size() != batches.replicates()) throw nb::value_error("a value for each replicate");
    std::vector<std::int64_t> rest;
    {
        const nb::gil_scoped_release unlocked;
        rest = batches.run(sources, values.data(), threads, is_for_search);
    }
    return to_array(std::move(rest));
}

}  // namespace

void bind_plans(nb::module_& module) {
    const auto values = nb::arg("values").noconvert(), gradients = nb::arg("gradients").noconvert();
    nb::class_<Trace>(module, "Trace");
    module.def("record", record);
    nb::class_<Plans>(module, "Plans")
        .def(nb::init<const Cutter&>())
        .def("add", &Plans::add)
        .def("run", &Plans::run, nb::arg("replicates"), nb::arg("numbers"), values, gradients,
             nb::arg("threads"), nb::arg("is_for_search"), nb::arg("may_explore"))
        .def_prop_ro("has_explored", &Plans::has_explored);
    nb::class_<batch::Weave>(module, "Weave").def(nb::init<>()).def("add", &batch::Weave::add);
    nb::class_<batch::Batches>(module, "Batches")
        .def("__init__", make_batches)
        .def("run", run_batches, nb::arg("numbers"), values, gradients, nb::arg("threads"),
             nb::arg("is_for_search"));
}

}  // namespace pgfc
