! rfks for Fortran 2018, over rfks.h. Compile this file with your program.
!
!     call rfks_solve(rfks_csr(ia, ja, a), result, k=4, options="which=SR; tol=1e-10")
module rfks
  use, intrinsic :: iso_c_binding
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
  implicit none
  private
  public :: rfks_matrix, rfks_result, rfks_csr, rfks_solve

  ! The values of `stat` other than 0 are those of rfks_status; this is the one for bad input.
  integer, parameter, public :: rfks_error_input = 1
  integer, parameter :: message_length = 512
  integer(c_int), parameter :: index_64 = 1, on_host = 0, right_side = 0, left_side = 1

  ! A square matrix, with its own copy of the entries.
  type :: rfks_matrix
    private
    integer(c_int64_t), allocatable :: offsets(:), columns(:) ! from 0
    real(c_double), allocatable :: numbers(:)
    logical :: is_complex = .false.
    character(message_length) :: fault = "a matrix must be made by rfks_csr"
  end type

  ! In the order asked for. A conjugate pair is never split, so there may be k + 1.
  type :: rfks_result
    complex(c_double_complex), allocatable :: values(:), vectors(:, :)
    real(c_double), allocatable :: residuals(:), errors(:)
    ! With the option condition; otherwise not allocated.
    complex(c_double_complex), allocatable :: left_vectors(:, :)
    real(c_double), allocatable :: conditions(:)
    character(:), allocatable :: status, evidence, verdict ! as in the command's JSON
    character(message_length), allocatable :: warnings(:)
    logical :: trusted = .false. ! it has converged, and with no warning
  end type

  type, bind(c) :: eigenvalue
    real(c_double) :: re, im, residual, error, condition
  end type

  interface
    subroutine rfks_matrix_destroy(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine rfks_options_destroy(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine rfks_result_destroy(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    integer(c_int) function rfks_matrix_from_csr(n, offsets, columns, numbers, width, scalar, &
                                                 memory, stream, matrix, error) bind(c)
      import
      integer(c_int64_t), value :: n
      integer(c_int64_t) :: offsets(*), columns(*)
      real(c_double) :: numbers(*)
      integer(c_int), value :: width, scalar, memory
      type(c_ptr), value :: stream
      type(c_ptr) :: matrix
      character(kind=c_char) :: error(*)
    end function
    integer(c_int) function rfks_options_create(options, error) bind(c)
      import
      type(c_ptr) :: options
      character(kind=c_char) :: error(*)
    end function
    integer(c_int) function rfks_options_set(options, name, value, error) bind(c)
      import
      type(c_ptr), value :: options
      character(kind=c_char) :: name(*), value(*), error(*)
    end function
    subroutine rfks_options_set_mass(options, mass) bind(c)
      import
      type(c_ptr), value :: options, mass
    end subroutine
    integer(c_int) function solve_in_c(matrix, options, found, error) bind(c, name="rfks_solve")
      import
      type(c_ptr), value :: matrix, options
      type(c_ptr) :: found
      character(kind=c_char) :: error(*)
    end function
    integer(c_int64_t) function rfks_result_count(found) bind(c)
      import
      type(c_ptr), value :: found
    end function
    type(c_ptr) function rfks_result_eigenvalue(found, number) bind(c)
      import
      type(c_ptr), value :: found
      integer(c_int64_t), value :: number
    end function
    type(c_ptr) function rfks_result_warning(found, number) bind(c)
      import
      type(c_ptr), value :: found
      integer(c_int64_t), value :: number
    end function
    type(c_ptr) function rfks_result_text(found, name) bind(c)
      import
      type(c_ptr), value :: found
      character(kind=c_char) :: name(*)
    end function
    integer(c_int) function rfks_result_vectors(found, side, memory, vectors, error) bind(c)
      import
      type(c_ptr), value :: found
      integer(c_int), value :: side, memory
      complex(c_double_complex) :: vectors(*)
      character(kind=c_char) :: error(*)
    end function
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! From CSR arrays that count from 1, as SPARSKIT's do. The indices have 32 or 64 bits, and the
  ! values are real or complex. What is wrong with them is reported by rfks_solve.
  function rfks_csr(ia, ja, a) result(m)
    class(*), intent(in) :: ia(:), ja(:), a(:)
    type(rfks_matrix) :: m
    integer(c_int64_t) :: n, entries, place

    m%fault = "the indices must be integers of 32 or 64 bits"
    call from_zero(ia, m%offsets)
    call from_zero(ja, m%columns)
    if (.not. (allocated(m%offsets) .and. allocated(m%columns))) return
    n = size(ia, kind=c_int64_t) - 1
    m%fault = "ia must have n + 1 entries, begin at 1, and never fall"
    if (n < 1) return
    if (m%offsets(1) /= 0 .or. any(m%offsets(2:) < m%offsets(:n))) return
    entries = m%offsets(n + 1)
    write (m%fault, '(a, i0, a)') "ia counts ", entries, " entries, and ja or a has fewer"
    if (entries > min(size(ja, kind=c_int64_t), size(a, kind=c_int64_t))) return
    do place = 1, entries
      if (m%columns(place) >= 0 .and. m%columns(place) < n) cycle
      write (m%fault, '(3(a, i0))') "ja(", place, ") = ", m%columns(place) + 1, &
        " lies outside 1 to ", n
      return
    end do
    m%fault = ""
    select type (a)
    type is (real(c_double))
      m%numbers = a(:entries)
    type is (real(c_float))
      m%numbers = real(a(:entries), c_double)
    type is (complex(c_double_complex))
      m%numbers = transfer(a(:entries), [0.0_c_double], 2*entries)
      m%is_complex = .true.
    type is (complex(c_float_complex))
      m%numbers = transfer(cmplx(a(:entries), kind=c_double), [0.0_c_double], 2*entries)
      m%is_complex = .true.
    class default
      m%fault = "the values must be real or complex, in single or double precision"
    end select
  end function

  subroutine from_zero(given, indices)
    class(*), intent(in) :: given(:)
    integer(c_int64_t), allocatable, intent(out) :: indices(:)

    select type (given)
    type is (integer(c_int32_t))
      indices = given - 1_c_int64_t
    type is (integer(c_int64_t))
      indices = given - 1
    end select
  end subroutine

  ! The k eigenvalues of A x = lambda B x with the largest real part. `options` has those of the
  ! command line, as "name=value; switch". A failure stops the program, unless `stat` is present.
  subroutine rfks_solve(a, result, k, mass, options, stat, errmsg)
    type(rfks_matrix), intent(in) :: a
    type(rfks_result), intent(out) :: result
    integer, intent(in), optional :: k
    type(rfks_matrix), intent(in), optional :: mass
    character(*), intent(in), optional :: options
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    character(message_length, c_char) :: error
    character(32) :: how_many
    type(c_ptr) :: matrix, weights, settings, found
    integer :: status

    weights = c_null_ptr
    settings = c_null_ptr
    found = c_null_ptr
    how_many = ""
    if (present(k)) write (how_many, '(a, i0)') "k=", k
    status = hand_over(a, matrix, error)
    if (status == 0 .and. present(mass)) status = hand_over(mass, weights, error)
    if (status == 0) status = rfks_options_create(settings, error)
    if (status == 0) status = set_options(settings, how_many, error)
    if (status == 0 .and. present(options)) status = set_options(settings, options, error)
    if (status == 0) call rfks_options_set_mass(settings, weights)
    if (status == 0) status = solve_in_c(matrix, settings, found, error)
    if (status == 0) status = take_result(found, size(a%offsets) - 1, result, error)
    call rfks_result_destroy(found)
    call rfks_options_destroy(settings)
    call rfks_matrix_destroy(weights)
    call rfks_matrix_destroy(matrix)
    if (present(stat)) stat = status
    if (status == 0) return
    if (index(error, c_null_char) > 0) error(index(error, c_null_char):) = ""
    if (present(errmsg)) errmsg = error
    if (.not. present(stat)) error stop "rfks: "//trim(error)
  end subroutine

  integer function hand_over(m, handle, error) result(status)
    type(rfks_matrix), intent(in) :: m
    type(c_ptr), intent(out) :: handle
    character(message_length, c_char), intent(out) :: error

    handle = c_null_ptr
    error = m%fault
    status = rfks_error_input
    if (m%fault /= "") return
    status = rfks_matrix_from_csr(size(m%offsets, kind=c_int64_t) - 1, m%offsets, m%columns, &
                                  m%numbers, index_64, merge(1_c_int, 0_c_int, m%is_complex), &
                                  on_host, c_null_ptr, handle, error)
  end function

  integer function set_options(settings, options, error) result(status)
    type(c_ptr), intent(in) :: settings
    character(*), intent(in) :: options
    character(message_length, c_char), intent(inout) :: error
    character(:), allocatable :: rest, one
    integer :: mark

    status = 0
    rest = options//";"
    do while (status == 0 .and. len(rest) > 0)
      one = rest(:index(rest, ";") - 1)
      rest = rest(len(one) + 2:)
      if (one == "") cycle
      if (index(one, "=") == 0) one = one//"=on"
      mark = index(one, "=")
      status = rfks_options_set(settings, for_c(one(:mark - 1)), for_c(one(mark + 1:)), error)
    end do
  end function

  integer function take_result(found, n, r, error) result(status)
    type(c_ptr), intent(in) :: found
    integer, intent(in) :: n
    type(rfks_result), intent(inout) :: r
    character(message_length, c_char), intent(inout) :: error
    type(eigenvalue), pointer :: e
    integer(c_int64_t) :: j, total

    total = rfks_result_count(found)
    allocate (r%values(total), r%residuals(total), r%errors(total), r%conditions(total))
    allocate (r%vectors(n, total), r%warnings(0))
    do j = 1, total
      call c_f_pointer(rfks_result_eigenvalue(found, j - 1), e)
      r%values(j) = cmplx(e%re, e%im, c_double)
      r%residuals(j) = e%residual
      r%errors(j) = e%error
      r%conditions(j) = e%condition
    end do
    j = 0
    do while (c_associated(rfks_result_warning(found, j)))
      r%warnings = [character(message_length) :: r%warnings, from_c(rfks_result_warning(found, j))]
      j = j + 1
    end do
    r%status = from_c(rfks_result_text(found, for_c("status")))
    r%evidence = from_c(rfks_result_text(found, for_c("evidence")))
    r%verdict = from_c(rfks_result_text(found, for_c("verdict")))
    r%trusted = r%status == "converged" .and. size(r%warnings) == 0
    status = 0
    if (total > 0) status = rfks_result_vectors(found, right_side, on_host, r%vectors, error)
    if (status /= 0 .or. total == 0 .or. any(ieee_is_nan(r%conditions))) then
      deallocate (r%conditions)
      return
    end if
    allocate (r%left_vectors(n, total))
    status = rfks_result_vectors(found, left_side, on_host, r%left_vectors, error)
  end function

  function for_c(text)
    character(*), intent(in) :: text
    character(:, c_char), allocatable :: for_c

    for_c = trim(adjustl(text))//c_null_char
  end function

  function from_c(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)

    call c_f_pointer(address, letters, [strlen(address)])
    allocate (character(size(letters)) :: text)
    text = transfer(letters, text)
  end function
end module
