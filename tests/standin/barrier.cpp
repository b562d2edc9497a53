// Blocks whose threads meet at barriers. Each thread runs alone until its next barrier, in the
// stand-in's order. No product kernel has a barrier; one that gains one must be launched this way.
#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "host_launch.hpp"

namespace {

class block {
  public:
    explicit block(unsigned threads) : threads_(threads) {}

    void run(const std::function<void()> &kernel) {
        std::vector<std::thread> all;
        for (unsigned place = 0; place < threads_; place++)
            all.emplace_back([&, place] {
                await(place);
                kernel();
                pass();
            });
        for (auto &thread : all)
            thread.join();
    }

    void synchronize() { await(pass()); }

  private:
    void await(unsigned place) {
        std::unique_lock<std::mutex> hold(mutex_);
        changed_.wait(hold, [&] { return turn_ == place; });
        threadIdx.x = in_order(place, threads_);
    }

    unsigned pass() {
        const std::lock_guard<std::mutex> hold(mutex_);
        const unsigned place = turn_;
        turn_ = (turn_ + 1) % threads_;
        changed_.notify_all();
        return place;
    }

    unsigned threads_, turn_ = 0;
    std::mutex mutex_;
    std::condition_variable changed_;
};

} // namespace

// The upper warp reads what the lower one wrote, so a missing barrier shows in one order only.
void standin_reverse(void *stream, double *device_data, bool barrier) {
    fake::enqueue(static_cast<cudaStream_t>(stream), [=] {
        std::vector<double> shared(32, -1);
        block threads(64);
        threads.run([&] {
            const unsigned i = threadIdx.x;
            if (i < 32)
                shared[i] = device_data[i];
            if (barrier)
                threads.synchronize();
            if (i >= 32)
                device_data[i] = shared[63 - i];
        });
    });
}
