; What every kernel shares: the handler that XLA calls, its threads, and the rows that cannot be read in place.
;
; A kernel's own code takes whole blocks of rows that lie one after another. An argument that is broadcast, and a
; last piece that does not fill its block, go through a stage in the thread's own memory. So nothing here or in a
; kernel touches a byte outside XLA's buffers. The words after a $$ are filled in for the host.

; XLA's structures, from xla/ffi/api/c_api.h. Each starts with its own size and a pointer to extensions.
%Version = type { i64, ptr, i32, i32 }                    ; major, minor
%Api = type { i64, ptr, %Version, ptr, [13 x ptr] }       ; functions: 0 makes an error, 2 ends it, 11 and 12 are the pool's
%List = type { i64, ptr, i64, ptr, ptr }                  ; count, kinds, buffers
%Frame = type { i64, ptr, ptr, ptr, i32, %List, %List }   ; api, context, stage, arguments, results
%Buffer = type { i64, ptr, i32, ptr, i64, ptr }           ; type, data, rank, sizes
%Question = type { i64, i32, ptr, ptr }                   ; an extension: its kind, the next one, room for the answer
%Request = type { i64, ptr, ptr, ptr, ptr }               ; to the pool: the context, and one or two arguments

; Ours. An array is the bytes from one row to the next, the axes of a row, and whether it is a table, which
; all rows read in place and whose bytes are 0.
%Array = type { i64, i64, i64 }
; The code for blocks; the rows in a block, in a stage, and that are worth a thread; the bytes of scratch;
; the count of arrays, and the arrays; and all the bytes that a thread needs.
%Kernel = type { ptr, i64, i64, i64, i64, i64, ptr, i64 }
; The rows, the threads and the batch axes of one call, its frame, and its kernel.
%Call = type { i64, i64, i64, ptr, ptr }
; The next row, the rows done, the owners, the next thread's number, and the call. The threads' memory follows.
%Job = type { i64, i64, i64, i64, %Call }

declare ptr @malloc(i64)
declare void @free(ptr)
declare ptr @memcpy(ptr, ptr, i64)
declare i64 @llvm.smin.i64(i64, i64)
declare i64 @llvm.smax.i64(i64, i64)
$system

@unknown = private constant [68 x i8] c"orbits_jax does not know this XLA's FFI: set ORBITS_JAX_BACKEND=xla\00"
@no.memory = private constant [38 x i8] c"orbits_jax has no memory for a kernel\00"

define private i64 @rounded.up(i64 %count, i64 %unit) {
  %more = add i64 %count, %unit
  %last = sub i64 %more, 1
  %rest = urem i64 %last, %unit
  %whole = sub i64 %last, %rest
  ret i64 %whole
}

; Call function `number` of XLA's with a request. It returns an error, or null.
define private ptr @ask(ptr %frame, i64 %number, i64 %size, ptr %first, ptr %second, ptr %third) noinline {
  %request = alloca %Request
  %a = insertvalue %Request zeroinitializer, i64 %size, 0
  %b = insertvalue %Request %a, ptr %first, 2
  %c = insertvalue %Request %b, ptr %second, 3
  %d = insertvalue %Request %c, ptr %third, 4
  store %Request %d, ptr %request
  %api.at = getelementptr %Frame, ptr %frame, i32 0, i32 2
  %api = load ptr, ptr %api.at
  %function.at = getelementptr %Api, ptr %api, i32 0, i32 4, i64 %number
  %function = load ptr, ptr %function.at
  %error = call ptr %function(ptr %request)
  ret ptr %error
}

; Ask the thread pool, and say whether it agreed. A call may have no pool, and then it runs alone.
define private i1 @ask.pool(ptr %frame, i64 %number, i64 %size, ptr %first, ptr %second) noinline {
  %context.at = getelementptr %Frame, ptr %frame, i32 0, i32 3
  %context = load ptr, ptr %context.at
  %error = call ptr @ask(ptr %frame, i64 %number, i64 %size, ptr %context, ptr %first, ptr %second)
  %agreed = icmp eq ptr %error, null
  br i1 %agreed, label %end, label %forget
forget:
  call ptr @ask(ptr %frame, i64 2, i64 24, ptr %error, ptr null, ptr null)
  br label %end
end:
  ret i1 %agreed
}

; Buffer `k`, counting through the arguments and then the results.
define private ptr @buffer(ptr %frame, i64 %k) noinline {
  %given = load %Frame, ptr %frame
  %count = extractvalue %Frame %given, 5, 2
  %arguments = extractvalue %Frame %given, 5, 4
  %results = extractvalue %Frame %given, 6, 4
  %is.argument = icmp slt i64 %k, %count
  %later = sub i64 %k, %count
  %list = select i1 %is.argument, ptr %arguments, ptr %results
  %index = select i1 %is.argument, i64 %k, i64 %later
  %at = getelementptr ptr, ptr %list, i64 %index
  %buffer = load ptr, ptr %at
  ret ptr %buffer
}

; The product of the first `axes` sizes.
define private i64 @rows.of(ptr %sizes, i64 %axes) noinline {
entry:
  br label %test
test:
  %axis = phi i64 [0, %entry], [%next, %multiply]
  %rows = phi i64 [1, %entry], [%more, %multiply]
  %left = icmp slt i64 %axis, %axes
  br i1 %left, label %multiply, label %end
multiply:
  %at = getelementptr i64, ptr %sizes, i64 %axis
  %size = load i64, ptr %at
  %more = mul i64 %rows, %size
  %next = add i64 %axis, 1
  br label %test
end:
  ret i64 %rows
}

; Which of an argument's own rows serves `row` of the batch, by the sizes of both.
define private i64 @source.row(i64 %row, ptr %own, ptr %batch, i64 %axes) noinline {
entry:
  br label %test
test:
  %axis = phi i64 [%axes, %entry], [%before, %add]
  %outer = phi i64 [%row, %entry], [%quotient, %add]
  %stride = phi i64 [1, %entry], [%wider, %add]
  %source = phi i64 [0, %entry], [%further, %add]
  %left = icmp sgt i64 %axis, 0
  br i1 %left, label %add, label %end
add:
  %before = sub i64 %axis, 1
  %own.at = getelementptr i64, ptr %own, i64 %before
  %own.size = load i64, ptr %own.at
  %batch.at = getelementptr i64, ptr %batch, i64 %before
  %size = load i64, ptr %batch.at
  %quotient = udiv i64 %outer, %size
  %index = urem i64 %outer, %size
  %is.broadcast = icmp eq i64 %own.size, 1
  %own.index = select i1 %is.broadcast, i64 0, i64 %index
  %step = mul i64 %own.index, %stride
  %further = add i64 %source, %step
  %wider = mul i64 %stride, %own.size
  br label %test
end:
  ret i64 %source
}

; Repeat the first `bytes` at `start` until there are `total`, by doubling.
define private void @repeat(ptr %start, i64 %bytes, i64 %total) noinline {
entry:
  br label %test
test:
  %filled = phi i64 [%bytes, %entry], [%more, %copy]
  %left = sub i64 %total, %filled
  %any = icmp sgt i64 %left, 0
  br i1 %any, label %copy, label %end
copy:
  %length = call i64 @llvm.smin.i64(i64 %filled, i64 %left)
  %target = getelementptr i8, ptr %start, i64 %filled
  call ptr @memcpy(ptr %target, ptr %start, i64 %length)
  %more = add i64 %filled, %length
  br label %test
end:
  ret void
}

; Lay out an argument's rows for `count` rows of the batch from `first`, and its last one again up to `padded`.
; It goes by runs, in which the argument's rows either follow each other or are all the same.
define private void @gather(ptr %stage, ptr %data, i64 %bytes, ptr %own, ptr %batch, i64 %axes, i64 %span,
                            i1 %same, i64 %first, i64 %count, i64 %padded) noinline {
entry:
  br label %copy
copy:
  %done = phi i64 [0, %entry], [%after, %copy]
  %row = add i64 %first, %done
  %into = urem i64 %row, %span
  %span.left = sub i64 %span, %into
  %left = sub i64 %count, %done
  %run = call i64 @llvm.smin.i64(i64 %span.left, i64 %left)
  %source.row = call i64 @source.row(i64 %row, ptr %own, ptr %batch, i64 %axes)
  %source.offset = mul i64 %source.row, %bytes
  %source = getelementptr i8, ptr %data, i64 %source.offset
  %offset = mul i64 %done, %bytes
  %target = getelementptr i8, ptr %stage, i64 %offset
  %run.bytes = mul i64 %run, %bytes
  %copied = select i1 %same, i64 %bytes, i64 %run.bytes
  call ptr @memcpy(ptr %target, ptr %source, i64 %copied)
  call void @repeat(ptr %target, i64 %copied, i64 %run.bytes)
  %after = add i64 %done, %run
  %more = icmp slt i64 %after, %count
  br i1 %more, label %copy, label %pad
pad:
  %last = sub i64 %count, 1
  %last.offset = mul i64 %last, %bytes
  %last.row = getelementptr i8, ptr %stage, i64 %last.offset
  %copies = sub i64 %padded, %last
  %copies.bytes = mul i64 %copies, %bytes
  call void @repeat(ptr %last.row, i64 %bytes, i64 %copies.bytes)
  ret void
}

; Solve `count` rows from `first`, which fit in a stage. A thread's memory is scratch, pointers, and then stages.
define private void @piece(ptr %job, ptr %memory, i64 %first, i64 %count) noinline {
entry:
  %call.at = getelementptr %Job, ptr %job, i32 0, i32 4
  %call = load %Call, ptr %call.at
  %rows = extractvalue %Call %call, 0
  %axes = extractvalue %Call %call, 2
  %frame = extractvalue %Call %call, 3
  %kernel.at = extractvalue %Call %call, 4
  %kernel = load %Kernel, ptr %kernel.at
  %code = extractvalue %Kernel %kernel, 0
  %lanes = extractvalue %Kernel %kernel, 1
  %stage.rows = extractvalue %Kernel %kernel, 2
  %scratch.bytes = extractvalue %Kernel %kernel, 4
  %arrays = extractvalue %Kernel %kernel, 6
  %given = load %Frame, ptr %frame
  %arguments = extractvalue %Frame %given, 5, 2
  %results = extractvalue %Frame %given, 6, 2
  %all = add i64 %arguments, %results
  %result.at = call ptr @buffer(ptr %frame, i64 %arguments)
  %result = load %Buffer, ptr %result.at
  %batch = extractvalue %Buffer %result, 5
  %padded = call i64 @rounded.up(i64 %count, i64 %lanes)
  %whole = icmp eq i64 %padded, %count
  %pointers = getelementptr i8, ptr %memory, i64 %scratch.bytes
  %stages = getelementptr ptr, ptr %pointers, i64 %all
  br label %point
point:
  %k = phi i64 [0, %entry], [%next, %pointed]
  %stage = phi ptr [%stages, %entry], [%next.stage, %pointed]
  %array.at = getelementptr %Array, ptr %arrays, i64 %k
  %array = load %Array, ptr %array.at
  %bytes = extractvalue %Array %array, 0
  %table = extractvalue %Array %array, 2
  %buffer.at = call ptr @buffer(ptr %frame, i64 %k)
  %buffer = load %Buffer, ptr %buffer.at
  %data = extractvalue %Buffer %buffer, 3
  %own = extractvalue %Buffer %buffer, 5
  %own.rows = call i64 @rows.of(ptr %own, i64 %axes)
  %offset = mul i64 %first, %bytes
  %in.place = getelementptr i8, ptr %data, i64 %offset
  %is.full = icmp eq i64 %own.rows, %rows
  %is.table = icmp ne i64 %table, 0
  %fits = and i1 %is.full, %whole
  %is.direct = or i1 %fits, %is.table
  %pointer = select i1 %is.direct, ptr %in.place, ptr %stage
  %pointer.at = getelementptr ptr, ptr %pointers, i64 %k
  store ptr %pointer, ptr %pointer.at
  %is.result = icmp sge i64 %k, %arguments
  %is.ready = or i1 %is.direct, %is.result
  br i1 %is.ready, label %pointed, label %staged
staged:
  %is.shared = icmp eq i64 %own.rows, 1
  %is.one.run = or i1 %is.full, %is.shared
  br i1 %is.one.run, label %fill, label %by.last.axis
by.last.axis:
  %last = sub i64 %axes, 1
  %size.at = getelementptr i64, ptr %batch, i64 %last
  %size = load i64, ptr %size.at
  %own.size.at = getelementptr i64, ptr %own, i64 %last
  %own.size = load i64, ptr %own.size.at
  %is.broadcast = icmp eq i64 %own.size, 1
  br label %fill
fill:
  %span = phi i64 [%rows, %staged], [%size, %by.last.axis]
  %same = phi i1 [%is.shared, %staged], [%is.broadcast, %by.last.axis]
  call void @gather(ptr %stage, ptr %data, i64 %bytes, ptr %own, ptr %batch, i64 %axes, i64 %span,
                    i1 %same, i64 %first, i64 %count, i64 %padded)
  br label %pointed
pointed:
  %stage.bytes = mul i64 %stage.rows, %bytes
  %next.stage = getelementptr i8, ptr %stage, i64 %stage.bytes
  %next = add i64 %k, 1
  %more = icmp slt i64 %next, %all
  br i1 %more, label %point, label %solve
solve:
  %blocks = udiv i64 %padded, %lanes
  call void %code(ptr %pointers, ptr %memory, i64 %blocks)
  br i1 %whole, label %end, label %deliver
deliver:
  %j = phi i64 [%arguments, %solve], [%after, %deliver]
  %row.bytes.at = getelementptr %Array, ptr %arrays, i64 %j
  %row.bytes = load i64, ptr %row.bytes.at
  %source.at = getelementptr ptr, ptr %pointers, i64 %j
  %source = load ptr, ptr %source.at
  %target.buffer.at = call ptr @buffer(ptr %frame, i64 %j)
  %target.buffer = load %Buffer, ptr %target.buffer.at
  %target.data = extractvalue %Buffer %target.buffer, 3
  %target.offset = mul i64 %first, %row.bytes
  %target = getelementptr i8, ptr %target.data, i64 %target.offset
  %length = mul i64 %count, %row.bytes
  call ptr @memcpy(ptr %target, ptr %source, i64 %length)
  %after = add i64 %j, 1
  %others = icmp slt i64 %after, %all
  br i1 %others, label %deliver, label %end
end:
  ret void
}

; Claim rows until there are none. Claims shrink as the rows run out: at first each thread has pages of its own,
; and they all end together. A thread that starts after the call has returned claims nothing, and reads no buffer.
define private void @work(ptr %job) noinline {
entry:
  %done.at = getelementptr %Job, ptr %job, i32 0, i32 1
  %number.at = getelementptr %Job, ptr %job, i32 0, i32 3
  %call.at = getelementptr %Job, ptr %job, i32 0, i32 4
  %call = load %Call, ptr %call.at
  %rows = extractvalue %Call %call, 0
  %threads = extractvalue %Call %call, 1
  %kernel.at = extractvalue %Call %call, 4
  %kernel = load %Kernel, ptr %kernel.at
  %stage.rows = extractvalue %Kernel %kernel, 2
  %thread.bytes = extractvalue %Kernel %kernel, 7
  %number = atomicrmw add ptr %number.at, i64 1 monotonic
  %job.end = getelementptr %Job, ptr %job, i32 1
  %address = ptrtoint ptr %job.end to i64
  %aligned = call i64 @rounded.up(i64 %address, i64 64)
  %gap = sub i64 %aligned, %address
  %before = mul i64 %number, %thread.bytes
  %offset = add i64 %gap, %before
  %memory = getelementptr i8, ptr %job.end, i64 %offset
  %shares = mul i64 %threads, 4
  %unit = mul i64 %shares, %stage.rows
  br label %claim
claim:
  %seen = load atomic i64, ptr %job monotonic, align 8
  %unclaimed = sub i64 %rows, %seen
  %stages = sdiv i64 %unclaimed, %unit
  %some = call i64 @llvm.smax.i64(i64 %stages, i64 1)
  %size = mul i64 %some, %stage.rows
  %first = atomicrmw add ptr %job, i64 %size monotonic
  %limit = add i64 %first, %size
  %last = call i64 @llvm.smin.i64(i64 %limit, i64 %rows)
  %any = icmp slt i64 %first, %rows
  br i1 %any, label %step, label %end
step:
  %row = phi i64 [%first, %claim], [%next, %step]
  %left = sub i64 %last, %row
  %count = call i64 @llvm.smin.i64(i64 %left, i64 %stage.rows)
  call void @piece(ptr %job, ptr %memory, i64 %row, i64 %count)
  %next = add i64 %row, %count
  %more = icmp slt i64 %next, %last
  br i1 %more, label %step, label %report
report:
  %did = sub i64 %last, %first
  atomicrmw add ptr %done.at, i64 %did release
  br label %claim
end:
  ret void
}

; The last owner frees the job.
define private void @leave(ptr %job) noinline {
  %owners.at = getelementptr %Job, ptr %job, i32 0, i32 2
  %owners = atomicrmw sub ptr %owners.at, i64 1 acq_rel
  %alone = icmp eq i64 %owners, 1
  %gone = select i1 %alone, ptr %job, ptr null
  call void @free(ptr %gone)
  ret void
}

define private void @task(ptr %job) {
  call void @work(ptr %job)
  call void @leave(ptr %job)
  ret void
}

; Page faults on a large, fresh result cost as much as a solver. Ask for large pages within each such result.
define private void @prepare.results(ptr %frame, ptr %arrays, i64 %first, i64 %all, i64 %rows) noinline {
entry:
  br label %look
look:
  %k = phi i64 [%first, %entry], [%next, %onward]
  %bytes.at = getelementptr %Array, ptr %arrays, i64 %k
  %row.bytes = load i64, ptr %bytes.at
  %bytes = mul i64 %row.bytes, %rows
  %is.large = icmp sge i64 %bytes, 4194304
  br i1 %is.large, label %advise, label %onward
advise:
  %buffer.at = call ptr @buffer(ptr %frame, i64 %k)
  %buffer = load %Buffer, ptr %buffer.at
  %data = extractvalue %Buffer %buffer, 3
  %address = ptrtoint ptr %data to i64
  %page = call i64 @rounded.up(i64 %address, i64 $page_bytes)
  %gap = sub i64 %page, %address
  %start = getelementptr i8, ptr %data, i64 %gap
  %rest = sub i64 %bytes, %gap
  %length = and i64 %rest, -$page_bytes
  $advise
  br label %onward
onward:
  %next = add i64 %k, 1
  %more = icmp slt i64 %next, %all
  br i1 %more, label %look, label %end
end:
  ret void
}

; Each kernel's handler calls this.
define ptr @orbits_jax_run(ptr %frame, ptr %kernel.at) {
entry:
  %pool.at = alloca i64
  %question.at.at = getelementptr %Frame, ptr %frame, i32 0, i32 1
  %question.at = load ptr, ptr %question.at.at
  %is.extended = icmp ne ptr %question.at, null
  br i1 %is.extended, label %listen, label %check
listen:  ; on registering a handler, XLA asks which version it was written for
  %kind.at = getelementptr %Question, ptr %question.at, i32 0, i32 1
  %kind = load i32, ptr %kind.at
  %is.asked = icmp eq i32 %kind, 1
  br i1 %is.asked, label %answer, label %check
answer:
  %metadata.at = getelementptr %Question, ptr %question.at, i32 0, i32 3
  %metadata = load ptr, ptr %metadata.at
  %version.at = getelementptr { i64, %Version }, ptr %metadata, i32 0, i32 1
  store %Version { i64 24, ptr null, i32 $major, i32 $minor }, ptr %version.at
  ret ptr null
check:  ; the structures have to be at least as large as ours, and of the version that the header gave
  %given = load %Frame, ptr %frame
  %frame.size = extractvalue %Frame %given, 0
  %api.at = extractvalue %Frame %given, 2
  %api = load %Api, ptr %api.at
  %api.size = extractvalue %Api %api, 0
  %major = extractvalue %Api %api, 2, 2
  %minor = extractvalue %Api %api, 2, 3
  %arguments = extractvalue %Frame %given, 5, 2
  %results = extractvalue %Frame %given, 6, 2
  %all = add i64 %arguments, %results
  %kernel = load %Kernel, ptr %kernel.at
  %expected = extractvalue %Kernel %kernel, 5
  %ok.1 = icmp uge i64 %frame.size, 120
  %ok.2 = icmp uge i64 %api.size, 152
  %ok.3 = icmp eq i32 %major, $major
  %ok.4 = icmp eq i32 %minor, $minor
  %ok.5 = icmp eq i64 %all, %expected
  %ok.12 = and i1 %ok.1, %ok.2
  %ok.34 = and i1 %ok.3, %ok.4
  %ok.1234 = and i1 %ok.12, %ok.34
  %ok = and i1 %ok.1234, %ok.5
  br i1 %ok, label %measure, label %fail
measure:
  %arrays = extractvalue %Kernel %kernel, 6
  %result.at = call ptr @buffer(ptr %frame, i64 %arguments)
  %result = load %Buffer, ptr %result.at
  %rank = extractvalue %Buffer %result, 4
  %batch = extractvalue %Buffer %result, 5
  %row.axes.at = getelementptr %Array, ptr %arrays, i64 %arguments, i32 1
  %row.axes = load i64, ptr %row.axes.at
  %axes = sub i64 %rank, %row.axes
  %rows = call i64 @rows.of(ptr %batch, i64 %axes)
  %is.empty = icmp eq i64 %rows, 0
  br i1 %is.empty, label %end, label %plan
plan:
  store i64 1, ptr %pool.at
  call i1 @ask.pool(ptr %frame, i64 12, i64 32, ptr %pool.at, ptr null)
  %pool = load i64, ptr %pool.at
  %grain = extractvalue %Kernel %kernel, 3
  %worthwhile = udiv i64 %rows, %grain
  %available = call i64 @llvm.smin.i64(i64 %pool, i64 %worthwhile)
  %threads = call i64 @llvm.smax.i64(i64 %available, i64 1)
  %thread.bytes = extractvalue %Kernel %kernel, 7
  %memory.bytes = mul i64 %threads, %thread.bytes
  %job.bytes = add i64 %memory.bytes, 256
  %job = call ptr @malloc(i64 %job.bytes)
  %has.memory = icmp ne ptr %job, null
  br i1 %has.memory, label %begin, label %fail
begin:
  %a = insertvalue %Job zeroinitializer, i64 %threads, 2
  %b = insertvalue %Job %a, i64 %rows, 4, 0
  %c = insertvalue %Job %b, i64 %threads, 4, 1
  %d = insertvalue %Job %c, i64 %axes, 4, 2
  %e = insertvalue %Job %d, ptr %frame, 4, 3
  %f = insertvalue %Job %e, ptr %kernel.at, 4, 4
  store %Job %f, ptr %job
  call void @prepare.results(ptr %frame, ptr %arrays, i64 %arguments, i64 %all, i64 %rows)
  br label %hire
hire:
  %hired = phi i64 [1, %begin], [%one.more, %send], [%one.more, %refused]
  %too.few = icmp slt i64 %hired, %threads
  br i1 %too.few, label %send, label %join
send:
  %one.more = add i64 %hired, 1
  %sent = call i1 @ask.pool(ptr %frame, i64 11, i64 40, ptr @task, ptr %job)
  br i1 %sent, label %hire, label %refused
refused:
  call void @leave(ptr %job)
  br label %hire
join:  ; this thread works too, so it waits only for rows that a running thread has claimed
  call void @work(ptr %job)
  %done.at = getelementptr %Job, ptr %job, i32 0, i32 1
  br label %wait
wait:
  %done = load atomic i64, ptr %done.at acquire, align 8
  %is.done = icmp eq i64 %done, %rows
  br i1 %is.done, label %release, label %pause
pause:
  call i32 @$yield_thread()
  br label %wait
release:
  call void @leave(ptr %job)
  br label %end
end:
  ret ptr null
fail:
  %message = phi ptr [@unknown, %check], [@no.memory, %plan]
  %error = call ptr @ask(ptr %frame, i64 0, i64 28, ptr %message, ptr inttoptr (i64 13 to ptr), ptr null)
  ret ptr %error
}
