# shellcheck shell=bash disable=SC2034
# The list that ci/mutants works through: a model, some text of the file, and what replaces it.

file=workqueue/src/job/list.rs
mutant async_items_keep_their_order 'header.as_ptr(), AcqRel' 'header.as_ptr(), Acquire'
mutant async_items_keep_their_order 'swap(ptr::null_mut(), AcqRel)' 'swap(ptr::null_mut(), Relaxed)'
mutant a_job_is_never_out_of_sight_in_the_injector 'newest.load(Acquire)' 'newest.load(Relaxed)'

file=workqueue/src/pool/injector.rs
mutant a_job_is_never_out_of_sight_in_the_injector $'stocked.store(true, Relaxed);\n            *batch' $'stocked.load(Relaxed);\n            *batch'
mutant a_job_is_never_out_of_sight_in_the_injector $'stocked.store(true, Relaxed);\n        let mut newer' $'stocked.load(Relaxed);\n        let mut newer'

file=workqueue/src/pool/wake.rs
mutant a_job_meets_a_worker_that_is_giving_up $'fence(SeqCst);\n        let news' 'let news'
mutant a_job_meets_a_worker_that_is_giving_up $'news.0, Relaxed);\n            fence(SeqCst);' 'news.0, Relaxed);'
mutant a_job_meets_a_worker_that_is_giving_up $'fence(SeqCst);\n        let unmet' 'let unmet'
mutant a_job_meets_a_worker_that_is_giving_up 'let unmet = self.unmet(needs);' 'let unmet = Needs::NONE;'
mutant a_job_meets_a_worker_that_is_giving_up $'fence(SeqCst);\n        let needs' 'let needs'
mutant the_monitor_hears_of_a_job_behind_a_busy_worker 'Remedy::Monitor => self.ring_monitor(),' 'Remedy::Monitor => {}'

file=workqueue/src/pool/alarm.rs
mutant the_monitor_hears_of_a_job_behind_a_busy_worker 'if !is_needed()' 'if !is_needed() || true'
mutant the_monitor_hears_of_a_job_behind_a_busy_worker 'fence(SeqCst);' ''

file=workqueue/src/pool/idle.rs
mutant a_worker_that_times_out_takes_no_wake_up_with_it 'if self.delist(worker)' 'if self.delist(worker) || true'

file=workqueue/src/pool/poller.rs
mutant the_poller_is_called_out_for_a_job 'source.interrupt()' '_ = source'
mutant one_of_two_pollers_is_called_out_and_the_other_stays 'state == WORKER | SUMMONED || state == PAIR | SUMMONED' 'state == WORKER | SUMMONED'
mutant a_worker_that_finds_another_peeking_is_called_back 'None => (VACANT, Needs::POLLER),' 'None => (VACANT, Needs::NONE),'
mutant one_of_two_pollers_is_called_out_and_the_other_stays 'if is_pair(state) { WORKER }' 'if false { WORKER }'

file=workqueue/src/pool/mod.rs
mutant a_worker_in_line_gets_a_thread_for_the_job_that_it_waits_for 'let lane = Lane::awaited(priority);' 'let lane = Lane::ordinary(priority);'

file=workqueue/src/pool/remote.rs
mutant a_job_that_is_kept_while_the_last_is_exposed_is_not_lost 'fence(SeqCst);' ''

file=workqueue/src/worker/idle.rs
mutant a_searcher_that_finds_a_job_wakes_the_next $'pool.pass_on();\n                return Some(job);' 'return Some(job);'
mutant a_kept_job_is_stolen_from_a_busy_worker 'found | keeper.expose(progress, now)' 'found | Needs::NONE'

file=workqueue/src/worker/poll.rs
mutant a_worker_that_peeks_and_turns_slow_leaves_nothing_waiting 'pool.pass_on();' ''
mutant a_worker_that_peeks_and_turns_slow_leaves_nothing_waiting $'self.raise_on_leaving(departure.need);\n        pool.pass_on();' $'_ = departure;\n        pool.pass_on();'

file=workqueue/src/worker/wait.rs
mutant a_worker_that_waits_is_replaced 'self.pool.pass_on();' ''

file=workqueue/src/worker/submit.rs
mutant a_kept_job_is_stolen_from_a_busy_worker 'self.pool.announce(Needs::kept(priority));' ''
mutant a_job_that_is_kept_while_the_last_is_exposed_is_not_lost 'if !self.remote.is_keeping()' 'if false'
mutant a_second_child_brings_the_kept_one_to_light $'job));\n        self.announce_children();' 'job));'

file=workqueue/src/worker/steal.rs
mutant a_batch_is_not_lost_from_sight_on_its_way_to_a_worker 'pool.announce(Lane::ordinary(lane.priority).into());' ''

file=workqueue/src/wait.rs
mutant a_latch_wakes_every_waiter_and_hands_data_over 'swap(Self::SET, Release)' 'swap(Self::SET, Acquire)'
mutant a_latch_wakes_every_waiter_and_hands_data_over 'self.0.wake_all()' 'self.0.wake_one()'
mutant a_signal_opens_neither_a_latch_nor_a_barrier $'while self\n' $'if self\n'

file=workqueue/src/barrier.rs
mutant a_barrier_shows_each_party_what_all_did 'fetch_add(1, AcqRel)' 'fetch_add(1, Release)'
mutant a_barrier_shows_each_party_what_all_did 'sense.fetch_add(1, Release)' 'sense.fetch_add(1, Relaxed)'
mutant a_signal_opens_neither_a_latch_nor_a_barrier 'while !wait::spin' 'if !wait::spin'
mutant a_slow_waiter_does_not_miss_its_round 'sense.wrapping_sub(round) as i32 > 0' 'sense % 2 != round % 2'

file=dispatch/src/core/queue/state.rs
mutant sync_items_exclude_each_other 'compare_exchange(0, OWNED, AcqRel' 'compare_exchange(0, OWNED, Relaxed'
mutant sync_items_exclude_each_other 'compare_exchange(OWNED, 0, AcqRel' 'compare_exchange(OWNED, 0, Acquire'
mutant a_sync_barrier_excludes_a_sync_reader 'fetch_update(AcqRel, Acquire' 'fetch_update(Relaxed, Relaxed'
mutant the_last_of_two_readers_starts_the_barrier 'fetch_sub(READER, AcqRel)' 'fetch_sub(READER, Acquire)'
mutant a_barrier_parts_async_readers '(state.readers() > 0)' 'true'
mutant a_resume_finds_what_the_owner_left_behind 'if leaves_items' 'if false'
mutant a_resume_restarts_an_item_that_was_put_aside 'state.is_stopped().then(|| deferred(state))' 'Some(deferred(state))'
mutant an_activation_races_a_retarget_and_an_item '(state.is_inactive() && !state.is_owned())' 'true'

file=dispatch/src/core/queue/submit.rs
mutant a_sync_waiter_passes_on_what_came_behind_it 'is_empty && self.0.inbox.is_empty()' 'is_empty'
mutant an_item_that_feeds_its_own_queue_once_is_followed 'self.0.state.remind_owner();' ''
mutant an_item_feeds_its_own_queue_beside_another_thread 'frame::is_inside(self)' 'true'

file=dispatch/src/core/queue/advance.rs
mutant async_items_keep_their_order 'state.release(false) == Duty::None' '{ _ = state.release(false); true }'
mutant a_suspension_holds_the_next_item_until_it_ends 'now.is_stopped() || ' ''
mutant a_retarget_takes_its_turn ' && !is_shared' ' && !is_shared && entry != Entry::Retarget'

file=dispatch/src/core/queue/inner.rs
mutant sync_does_not_overtake_an_item_behind_a_slow_submitter 'self.inbox.is_empty() && self.state.try_own()' 'self.state.try_own()'

file=dispatch/src/core/queue/claim.rs
mutant the_client_lets_go_while_an_item_is_out 'match inner.header.has_clients()' 'match true'
mutant the_client_lets_go_while_an_item_is_out 'if self.0.state.end_borrowing()' 'if self.0.state.load().is_borrowing()'

file=dispatch/src/core/queue/idle.rs
mutant sync_items_exclude_each_other 'Owner(Queue::clone(&self.0)).advance();' ''
mutant async_items_keep_their_order 'claim.into_owner().drain_the_rest();' 'drop(claim);'

file=dispatch/src/core/queue/sync.rs
mutant queues_with_one_serial_target_exclude_each_other 'target.climb(thread, Access::Shared, item)' 'item()'

file=dispatch/src/core/queue/main.rs
mutant the_main_thread_wakes_for_each_drain $'fence(SeqCst);\n        if main_thread' 'if main_thread'
mutant the_main_thread_wakes_for_each_drain 'if self.drains.is_empty()' 'if true'

file=dispatch/src/core/group.rs
mutant a_waiter_sees_all_the_work 'fetch_sub(1, AcqRel)' 'fetch_sub(1, Acquire)'
mutant a_notification_comes_once_and_sees_all_the_work 'fetch_or(State::WATCHED, AcqRel)' 'fetch_or(State::WATCHED, Relaxed)'
mutant a_waiter_sees_all_the_work 'if state.count() == 0 {' 'if false {'
mutant the_end_of_one_round_does_not_wake_the_next 'later.contains(&since(watcher.epoch))' 'false'
mutant the_end_of_one_round_does_not_wake_the_next 'if watchers.is_empty()' 'if true'
mutant a_waiter_that_times_out_leaves_the_others_waiting '(Action::Wake(theirs), Action::Wake(mine)) => ' '(Action::Wake(theirs), Action::Wake(mine)) => false && '

file=dispatch/src/core/semaphore/mod.rs
mutant one_permit_is_a_lock 'value.fetch_add(1, Release)' 'value.fetch_add(1, Relaxed)'
mutant one_permit_is_a_lock 'promised.fetch_add(1, Release)' 'promised.fetch_add(1, Relaxed)'
mutant an_interrupted_sleep_is_no_permit 'while !self.try_collect()' 'if !self.try_collect()'
mutant a_permit_that_races_a_timeout_is_taken_or_left '(value < 0).then' 'true.then'
mutant a_future_gets_the_permit_of_a_waiter_that_gives_up 'self.promised.load(Relaxed) > 0' 'false'
mutant a_timed_wait_ends_although_a_later_waiter_takes_its_permit 'Some(Clock::Monotonic.after(OVERTIME))' 'None'

file=dispatch/src/rust/parallel/deque.rs
mutant a_half_goes_to_its_owner_or_to_a_thief $'store(index, Release);\n        fence(SeqCst);' 'store(index, Release);'
mutant a_half_goes_to_its_owner_or_to_a_thief 'self.bottom.store(index + 1, Release)' 'self.bottom.store(index + 1, Relaxed)'
mutant a_thief_that_backs_off_leaves_the_half_to_its_owner 'self.top.load(Acquire) <= index' 'self.top.load(Relaxed) <= index'

file=dispatch/src/c/once.rs
mutant one_of_three_callers_runs_the_body 'swap(DONE, AcqRel)' 'swap(DONE, Acquire)'
mutant one_of_three_callers_runs_the_body 'FINISHED.fetch_add(1, Release);' ''
mutant the_end_of_one_body_does_not_release_the_waiters_of_another 'sleep(finished, epoch, None);' 'sleep(finished, epoch, None); return false;'

file=dispatch/src/core/queue/slots.rs
mutant a_narrow_queue_starts_an_item_for_each_that_ends 'line.taken -= count;' '_ = count;'
mutant a_narrow_queue_starts_an_item_for_each_that_ends 'self.taken < width && ' 'self.taken <= width && '

file=dispatch/src/core/apply/helpers.rs
mutant the_caller_waits_for_its_helper 'fetch_sub(1, Release)' 'fetch_sub(1, Relaxed)'
mutant the_caller_waits_for_its_helper 'if is_empty(state) || ' 'if '
mutant a_helper_that_is_still_posted_sees_the_next_loop_whole 'Self::POSTED, Release)' 'Self::POSTED, Relaxed)'

file=dispatch/src/core/apply/claim.rs
mutant each_index_runs_once_although_a_thief_comes 'membarrier::light();' ''
mutant each_index_runs_once_although_a_thief_comes ' && membarrier::heavy()' ''
mutant each_index_runs_once_although_a_thief_comes 'index < own.wait_for_thief()' 'false'

file=dispatch/src/core/source/delivery.rs
mutant the_cancel_handler_runs_once_and_last '!state.scheduled && ' ''
mutant merges_are_delivered_in_full 'self.settle(state);' ''
mutant a_handler_sees_what_came_before_each_merge 'pending.swap(0, Acquire)' 'pending.swap(0, Relaxed)'

file=dispatch/src/core/source/raw.rs
mutant merges_are_delivered_in_full '(pending != 0).then' 'true.then'
mutant no_handler_outlasts_cancel_and_wait 'Latch::wait(&returned, None);' ''
mutant a_resume_delivers_what_a_suspension_held_back $'state.suspensions -= 1;\n            self.settle(state);' 'state.suspensions -= 1;'

file=linux/src/model/atomic.rs
mutant the_search_puts_a_later_update_before_a_load 'self.before_load().load(order)' 'self.word.load(order)'

file=kqueue/src/signals/counter.rs
mutant no_handler_writes_to_a_closed_eventfd 'Acquire) < WRITER' 'Acquire) < u64::MAX'
mutant no_handler_writes_to_a_closed_eventfd 'fetch_and(!DESCRIPTOR, Acquire)' 'fetch_and(!DESCRIPTOR, Relaxed)'
mutant no_handler_writes_to_a_closed_eventfd 'fetch_sub(WRITER, Release)' 'fetch_sub(WRITER, Relaxed)'
mutant no_handler_writes_to_a_closed_eventfd 'fetch_add(WRITER, Acquire)' 'fetch_add(WRITER, Relaxed)'
mutant a_signal_that_is_seen_pending_and_then_handled_counts_once 'Some(tally - Tally::AHEAD)' 'Some(tally + Tally::ONE)'
