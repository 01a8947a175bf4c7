// Recording plans and replaying them.
#include <nanobind/ndarray.h>

#include "audit/audit.hpp"
#include "plan/replay.hpp"
#include "python/box.hpp"

namespace pgfc {
namespace {

template <class Entry>
using Array = nb::ndarray<Entry, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// A plan for each replicate that has one, all over one flat array of parameters.
class Plans {
public:
    Plans(std::size_t replicates, std::size_t parameters, const Cutter& first)
        : plans_(replicates), cutters_(replicates, first), parameters_(parameters) {}

    Cutter cutter_of(std::size_t replicate) const { return cutters_.at(replicate); }

    nb::object input(double number, std::size_t position) const {
        if (position >= parameters_) throw nb::index_error("no such parameter");
        if (std::isnan(number)) return nb::float_(number);
        nb::object object = to_python(parameter(number), number);
        Trace& trace = as_box(object)->trace;
        trace.recorder = recorder_;
        trace.parameter = static_cast<int>(position);
        return object;
    }

    void begin() {
        recorder_->begin();
        alarms_ = alarms_on_data;
        vigil.is_lost = vigil.is_sweeping = false;
    }

    bool finish(std::size_t replicate, nb::handle result) {
        const Operand operand(result);
        if (!cutter || !operand.is_number() || !operand.series().is_scalar()) return false;
        if (alarms_ != alarms_on_data) recorder_->spoil();
        const int slot = recorder_->slot_of(operand.value(), operand.trace());
        cutters_.at(replicate) = *cutter;
        cutters_[replicate].ease();
        return (plans_.at(replicate) = recorder_->finish(slot, cutter->is_for_gradient())) !=
               nullptr;
    }

    void run(const Array<const double>& parameters, const Array<double>& values,
             const Array<std::uint8_t>& outcomes, const Array<double>& gradient, int threads,
             bool has_moved, bool is_for_search) {
        if (parameters.size() != parameters_ || values.size() != plans_.size() ||
            outcomes.size() != plans_.size() ||
            (gradient.is_valid() && gradient.size() != parameters_)) {
            throw nb::value_error("an array has the wrong length for these plans");
        }
        // Another thread may record while this one replays.
        const auto kept = plans_;
        std::vector<const Plan*> plans;
        for (const auto& plan : kept) plans.push_back(plan.get());
        std::vector<Cutter> cutters = cutters_;
        if (has_moved) std::for_each(cutters.begin(), cutters.end(), [](Cutter& c) { c.ease(); });
        const Replay io{parameters.data(),
                        values.data(),
                        reinterpret_cast<Outcome*>(outcomes.data()),
                        cutters.data(),
                        gradient.is_valid() ? gradient.data() : nullptr,
                        is_for_search};
        {
            const nb::gil_scoped_release unlocked;
            replay(plans, io, std::max(threads, 1));
        }
        cutters_ = std::move(cutters);
    }

private:
    std::vector<std::shared_ptr<const Plan>> plans_;
    std::vector<Cutter> cutters_;
    std::size_t parameters_;
    unsigned alarms_ = 0;
    std::shared_ptr<Recorder> recorder_ = std::make_shared<Recorder>();
};

}  // namespace

void bind_plans(nb::module_& module) {
    nb::class_<Plans>(module, "Plans")
        .def(nb::init<std::size_t, std::size_t, const Cutter&>())
        .def("cutter_of", &Plans::cutter_of)
        .def("input", &Plans::input)
        .def("begin", &Plans::begin)
        .def("finish", &Plans::finish, nb::arg("replicate"), nb::arg("result").none())
        .def("replay", &Plans::run, nb::arg("parameters"), nb::arg("values").noconvert(),
             nb::arg("outcomes").noconvert(), nb::arg("gradient").noconvert().none(),
             nb::arg("threads"), nb::arg("has_moved"), nb::arg("is_for_search"));
}

}  // namespace pgfc
